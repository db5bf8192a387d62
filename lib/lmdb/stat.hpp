// A database's statistics, in constant time.
#pragma once

#include "lmdb/txn.hpp"

namespace coppice::lmdb {

/// Of `table`, as if `names` more records lay in it. Only the depth and the entries are exact.
[[nodiscard]] MDB_stat measure(const Environment& env, raw::Table table, std::uint64_t names);

[[nodiscard]] MDB_stat stat_of(Txn& txn, MDB_dbi dbi);

/// The unnamed database's, in the newest commit. It needs no reader slot, and any map size.
[[nodiscard]] MDB_stat stat_of_newest(const Environment& env);

}  // namespace coppice::lmdb
