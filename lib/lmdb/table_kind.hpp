// Between LMDB's database flags and Coppice's table options.
#pragma once

#include "coppice/options.hpp"
#include "lmdb/abi.hpp"

namespace coppice::lmdb {

/// The flags that stay with a database.
constexpr unsigned kTableFlags =
    MDB_REVERSEKEY | MDB_DUPSORT | MDB_INTEGERKEY | MDB_DUPFIXED | MDB_INTEGERDUP | MDB_REVERSEDUP;

/// The orders of tables that a client sorts with `mdb_set_compare` and `mdb_set_dupsort`.
constexpr const char* kCustomKeyOrder = "lmdb-compare";
constexpr const char* kCustomValueOrder = "lmdb-dupsort";

[[nodiscard]] TableOptions options_for(unsigned flags);
[[nodiscard]] unsigned flags_of(const TableOptions& options);

/// Whether an unnamed table of this kind can have the names of the others among its keys.
[[nodiscard]] inline bool can_list_names(const TableOptions& options) {
  return !has_any(flags_of(options), MDB_DUPSORT | MDB_INTEGERKEY);
}

/// `options` with custom orders in place of built-in ones, and the same flags.
[[nodiscard]] TableOptions with_custom_orders(TableOptions options, bool keys, bool values);

}  // namespace coppice::lmdb
