// Bytes that wait to be read again. The command uses this too.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "crypto/master_key.hpp"
#include "os/file.hpp"

namespace coppice {

/// The first bytes lie in memory, and the rest in a file with no name.
class Spool {
 public:
  /// Whether the file is encrypted, with a key that only this object has.
  enum class Contents : std::uint8_t { plain, secret };
  [[nodiscard]] static Contents secret_if(bool is_secret) {
    return is_secret ? Contents::secret : Contents::plain;
  }

  /// The file goes beside `neighbour`, unless TMPDIR names a folder.
  Spool(std::string neighbour, Contents contents,
        std::size_t most_in_memory = std::size_t{4} << 20U)
      : neighbour_(std::move(neighbour)), contents_(contents), most_in_memory_(most_in_memory) {}

  void append(std::string_view bytes);
  [[nodiscard]] std::uint64_t size() const { return size_; }
  /// Fills `into` with bytes that have been appended.
  void read(std::uint64_t offset, std::span<char> into) const;

 private:
  std::string neighbour_;
  Contents contents_;
  std::size_t most_in_memory_;
  std::string head_;
  std::optional<os::File> rest_;
  std::optional<crypto::Hidden<crypto::Key>> key_;
  std::uint64_t size_ = 0;
};

}  // namespace coppice
