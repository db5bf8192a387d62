// Between LMDB's database flags and Coppice's table options.
#pragma once

#include "coppice/options.hpp"
#include "lmdb/abi.hpp"
#include "page/node.hpp"

namespace coppice::lmdb {

/// The flags that stay with a database.
constexpr unsigned kTableFlags =
    MDB_REVERSEKEY | MDB_DUPSORT | MDB_INTEGERKEY | MDB_DUPFIXED | MDB_INTEGERDUP | MDB_REVERSEDUP;

/// The orders of tables that a client sorts with `mdb_set_compare` and `mdb_set_dupsort`.
constexpr const char* kCustomKeyOrder = "lmdb-compare";
constexpr const char* kCustomValueOrder = "lmdb-dupsort";

[[nodiscard]] TableOptions options_for(unsigned flags);
[[nodiscard]] unsigned flags_of(const TableOptions& options);

/// The form that the table would have with no custom order.
[[nodiscard]] Form form_of_flags(const TableOptions& options);

/// Whether an unnamed table of this kind can have the names of the others among its keys.
[[nodiscard]] inline bool can_list_names(const TableOptions& options) {
  return !has_any(flags_of(options), MDB_DUPSORT | MDB_INTEGERKEY);
}

/// Whether its client has promised that the values of each key are all of one size.
[[nodiscard]] inline bool has_fixed_sizes(const TableOptions& options) {
  return options.duplicates == Duplicates::fixed_width ||
         (options.duplicates == Duplicates::sorted && has_any(options.user_flags, MDB_DUPFIXED));
}

struct CustomOrders {
  bool keys = false;
  bool values = false;
};

/// `options` with those custom orders in place of built-in ones, and the same flags.
[[nodiscard]] TableOptions with_custom_orders(TableOptions options, CustomOrders custom);

}  // namespace coppice::lmdb
