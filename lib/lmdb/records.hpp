// Getting, putting and erasing one record, by LMDB's rules. Each returns a code of LMDB's.
#pragma once

#include <optional>

#include "lmdb/txn.hpp"
#include "lmdb/walker.hpp"
#include "tree/lookup.hpp"

namespace coppice::lmdb {

/// The value of `key`; in a multimap, its first.
[[nodiscard]] inline MaybeValue lookup(const Txn& txn, const TableState& table,
                                       std::string_view key) {
  table.require_order();
  const MaybeValue value = find(table.tree, key);
  return value || !txn.is_name_in(table, key) ? value : value_of_name();
}

/// Heeds `MDB_NOOVERWRITE`, `MDB_NODUPDATA`, `MDB_RESERVE`, `MDB_APPEND` and `MDB_APPENDDUP`.
/// The first may set `data` to the value that is there, and the third sets it to the room made.
[[nodiscard]] int put_record(Txn& txn, TableState& table, std::string_view key, MDB_val& data,
                             unsigned flags);

/// Erases all of the key's values, or in a multimap just `value` if one is given.
[[nodiscard]] int erase_record(Txn& txn, MDB_dbi dbi, std::string_view key, MaybeValue value);

}  // namespace coppice::lmdb
