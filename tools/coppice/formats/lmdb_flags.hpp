// LMDB's table flags, and the options that they stand for. The LMDB library has the same mapping,
// which the public API does not offer; tests/lmdb/test_clients.py checks that the two agree.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "coppice/options.hpp"

namespace coppice::command {

struct LmdbFlag {
  std::string_view name;  ///< In a dump's header.
  std::uint32_t bit;
};

inline constexpr LmdbFlag kReverseKey{"reversekey", 0x02};
inline constexpr LmdbFlag kDupSort{"dupsort", 0x04};
inline constexpr LmdbFlag kIntegerKey{"integerkey", 0x08};
inline constexpr LmdbFlag kDupFixed{"dupfixed", 0x10};
inline constexpr LmdbFlag kIntegerDup{"integerdup", 0x20};
inline constexpr LmdbFlag kReverseDup{"reversedup", 0x40};
inline constexpr std::array kLmdbFlags = {kReverseKey, kDupSort,    kIntegerKey,
                                          kDupFixed,   kIntegerDup, kReverseDup};

/// Flags that the other options do not imply are kept in `user_flags`.
[[nodiscard]] TableOptions options_for_flags(std::uint32_t flags);
/// The inverse, which leaves out what LMDB lacks.
[[nodiscard]] std::uint32_t flags_for_options(const TableOptions& options);

}  // namespace coppice::command
