// Tells from its first bytes which kind of LMDB wrote a data file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::command {

struct LmdbFileKind {
  std::uint32_t format = 1;  ///< LMDB 0.9 writes format 1, and LMDB 1.0 format 3.
  bool is_32_bit = false;
  bool is_big_endian = false;

  bool operator==(const LmdbFileKind&) const = default;
};

/// The kind that `liblmdb.so.0` reads on the machines where Coppice runs.
inline constexpr LmdbFileKind kImportableLmdb;

/// How much of a file `recognise_lmdb` looks at.
inline constexpr std::size_t kLmdbSignatureBytes = 32;

/// Returns nothing if `start` is not the start of an LMDB data file.
[[nodiscard]] std::optional<LmdbFileKind> recognise_lmdb(std::string_view start);

/// Says what the file is and how to migrate it, in words that follow "the file is".
[[nodiscard]] std::string advise_on(const LmdbFileKind& kind);

}  // namespace coppice::command
