#include "formats/lmdb_flags.hpp"

namespace coppice::command {
namespace {

constexpr std::uint32_t kAllLmdbFlags = [] {
  std::uint32_t bits = 0;
  for (const LmdbFlag& flag : kLmdbFlags) bits |= flag.bit;
  return bits;
}();

}  // namespace

TableOptions options_for_flags(std::uint32_t flags) {
  const auto is_set = [&](const LmdbFlag& flag) { return (flags & flag.bit) != 0; };
  TableOptions options;
  // Given both, LMDB sorts keys from the end, but values as integers.
  if (is_set(kIntegerKey)) options.key_order = order::integer;
  if (is_set(kReverseKey)) options.key_order = order::from_end;
  if (is_set(kDupSort)) {
    options.duplicates = is_set(kDupFixed) ? Duplicates::fixed_width : Duplicates::sorted;
    if (is_set(kReverseDup)) options.value_order = order::from_end;
    if (is_set(kIntegerDup)) options.value_order = order::integer;
  }
  options.user_flags = flags & kAllLmdbFlags & ~flags_for_options(options);
  return options;
}

std::uint32_t flags_for_options(const TableOptions& options) {
  std::uint32_t flags = options.user_flags & kAllLmdbFlags;
  if (options.key_order == order::integer) flags |= kIntegerKey.bit;
  if (options.key_order == order::from_end) flags |= kReverseKey.bit;
  if (options.duplicates != Duplicates::none) flags |= kDupSort.bit;
  if (options.duplicates == Duplicates::fixed_width) flags |= kDupFixed.bit;
  if (options.value_order == order::integer) flags |= kIntegerDup.bit;
  if (options.value_order == order::from_end) flags |= kReverseDup.bit;
  return flags;
}

}  // namespace coppice::command
