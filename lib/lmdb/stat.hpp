// A database's statistics.
#pragma once

#include "lmdb/txn.hpp"

namespace coppice::lmdb {

[[nodiscard]] MDB_stat stat_of(Txn& txn, MDB_dbi dbi);

/// The unnamed database's, in the newest commit. It needs no reader slot, and any map size.
[[nodiscard]] MDB_stat stat_of_newest(const Database& db);

}  // namespace coppice::lmdb
