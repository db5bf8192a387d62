// LMDB's table flags, and the options that they stand for.
//
// The command includes this too, for dumps and imports. So it needs nothing but the public API.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "coppice/options.hpp"

namespace coppice::lmdb {

struct TableFlag {
  std::string_view name;  ///< In a dump's header.
  std::uint32_t bit;
};

inline constexpr TableFlag kReverseKey{"reversekey", 0x02};
inline constexpr TableFlag kDupSort{"dupsort", 0x04};
inline constexpr TableFlag kIntegerKey{"integerkey", 0x08};
inline constexpr TableFlag kDupFixed{"dupfixed", 0x10};
inline constexpr TableFlag kIntegerDup{"integerdup", 0x20};
inline constexpr TableFlag kReverseDup{"reversedup", 0x40};
inline constexpr std::array kEachTableFlag = {kReverseKey, kDupSort,    kIntegerKey,
                                              kDupFixed,   kIntegerDup, kReverseDup};
inline constexpr std::uint32_t kTableFlags = [] {
  std::uint32_t bits = 0;
  for (const TableFlag& flag : kEachTableFlag) bits |= flag.bit;
  return bits;
}();

/// The orders of tables that a client sorts with `mdb_set_compare` and `mdb_set_dupsort`.
inline constexpr const char* kCustomKeyOrder = "lmdb-compare";
inline constexpr const char* kCustomValueOrder = "lmdb-dupsort";
/// LMDB's order for values under `MDB_INTEGERDUP` and `MDB_DUPFIXED` that have neither 4 nor 8
/// bytes. Only their first four count.
inline constexpr const char* kLeadingIntegerOrder = "lmdb-integerdup";

/// Whether the table has `MDB_INTEGERDUP`, but values of a size that `order::integer` does not
/// take.
[[nodiscard]] inline bool has_odd_integers(const TableOptions& options) {
  return (options.user_flags & kIntegerDup.bit) != 0 &&
         (options.value_order == order::from_end || options.value_order == kLeadingIntegerOrder);
}

/// The flags that follow from `options`, not counting `user_flags`.
[[nodiscard]] inline std::uint32_t implied_flags(const TableOptions& options) {
  std::uint32_t flags = 0;
  if (options.key_order == order::integer) flags |= kIntegerKey.bit;
  if (options.key_order == order::from_end) flags |= kReverseKey.bit;
  if (options.duplicates != Duplicates::none) flags |= kDupSort.bit;
  if (options.duplicates == Duplicates::fixed_width) flags |= kDupFixed.bit;
  if (options.value_order == order::integer) flags |= kIntegerDup.bit;
  if (options.value_order == order::from_end && !has_odd_integers(options)) {
    flags |= kReverseDup.bit;
  }
  return flags;
}

/// Flags that the other options do not imply are kept in `user_flags`.
[[nodiscard]] inline TableOptions options_for(std::uint32_t flags) {
  const auto is_set = [&](const TableFlag& flag) { return (flags & flag.bit) != 0; };
  TableOptions options;
  // Given both flags, LMDB sorts keys from the end, but values as integers.
  if (is_set(kIntegerKey)) options.key_order = order::integer;
  if (is_set(kReverseKey)) options.key_order = order::from_end;
  if (is_set(kDupSort)) {
    options.duplicates = is_set(kDupFixed) ? Duplicates::fixed_width : Duplicates::sorted;
    if (is_set(kReverseDup)) options.value_order = order::from_end;
    if (is_set(kIntegerDup)) options.value_order = order::integer;
  }
  options.user_flags = flags & kTableFlags & ~implied_flags(options);
  return options;
}

/// The inverse, which leaves out what LMDB lacks.
[[nodiscard]] inline std::uint32_t flags_of(const TableOptions& options) {
  return implied_flags(options) | (options.user_flags & kTableFlags);
}

/// The options under which an empty table of LMDB's takes a first value of that size. The order of
/// any values that `options` take stays the same.
[[nodiscard]] inline TableOptions fitted_to_value(TableOptions options, std::size_t size) {
  if (options.value_order == order::integer && size != 0 && size != 4 && size != 8) {
    options.value_order = order::from_end;
    options.user_flags |= kIntegerDup.bit;
  }
  return options;
}

/// `options` with the order of the flags in place of each that only the LMDB library knows. That
/// library restores the order when it meets the table.
[[nodiscard]] inline TableOptions options_to_load(TableOptions options) {
  const std::uint32_t flags = flags_of(options);
  const TableOptions usual = options_for(flags);
  const TableOptions given = options;
  if (options.key_order == kCustomKeyOrder) options.key_order = usual.key_order;
  if (options.value_order == kCustomValueOrder || options.value_order == kLeadingIntegerOrder) {
    options.value_order = usual.value_order;
  }
  if (options != given) options.user_flags &= ~implied_flags(options);
  return options;
}

}  // namespace coppice::lmdb
