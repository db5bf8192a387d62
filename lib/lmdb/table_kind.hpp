// What follows from a table's flags, and from the comparison functions that a client sets.
#pragma once

#include "coppice/options.hpp"
#include "lmdb/abi.hpp"
#include "lmdb/table_flags.hpp"

namespace coppice::lmdb {

static_assert(kReverseKey.bit == MDB_REVERSEKEY && kDupSort.bit == MDB_DUPSORT &&
              kIntegerKey.bit == MDB_INTEGERKEY && kDupFixed.bit == MDB_DUPFIXED &&
              kIntegerDup.bit == MDB_INTEGERDUP && kReverseDup.bit == MDB_REVERSEDUP);

/// The options that the table would have if no client had set a comparison function.
[[nodiscard]] TableOptions without_custom_orders(const TableOptions& options);

/// Whether an unnamed table of this kind can have the names of the others among its keys.
[[nodiscard]] inline bool can_list_names(const TableOptions& options) {
  return !has_any(flags_of(options), MDB_DUPSORT | MDB_INTEGERKEY);
}

/// Whether its client has promised that the values of each key are all of one size.
[[nodiscard]] inline bool has_fixed_sizes(const TableOptions& options) {
  return options.duplicates == Duplicates::fixed_width ||
         (options.duplicates == Duplicates::sorted && has_any(options.user_flags, MDB_DUPFIXED));
}

/// Whether its values sort by `kLeadingIntegerOrder`, unless its client has an order of its own.
[[nodiscard]] inline bool sorts_by_leading_integer(const TableOptions& options) {
  return has_odd_integers(options) && has_fixed_sizes(options);
}

struct WhichOrders {
  bool keys = false;
  bool values = false;
};

/// `options` with those custom orders in place of those of the flags, and the same flags.
[[nodiscard]] TableOptions with_custom_orders(TableOptions options, WhichOrders custom);

}  // namespace coppice::lmdb
