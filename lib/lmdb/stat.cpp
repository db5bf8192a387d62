#include "lmdb/stat.hpp"

#include <algorithm>

#include "lmdb/table_kind.hpp"

namespace coppice::lmdb {
namespace {

MDB_stat measure_unnamed(const Environment& env, raw::Txn txn) {
  const raw::Table unnamed = txn.find_table({});
  return measure(env, unnamed, can_list_names(unnamed.options()) ? txn.count_named_tables() : 0);
}

}  // namespace

MDB_stat measure(const Environment& env, raw::Table table, std::uint64_t names) {
  const PageCounts pages = env.estimate_pages(table);
  const std::size_t least = names != 0 ? 1 : 0;  // Names seem to lie in a leaf too.
  return {.ms_psize = static_cast<unsigned>(raw::page_size(env.db())),
          .ms_depth = static_cast<unsigned>(std::max(pages.depth, least)),
          .ms_branch_pages = pages.branches,
          .ms_leaf_pages = std::max<std::uint64_t>(pages.leaves, least),
          .ms_overflow_pages = pages.large_value_pages,
          .ms_entries = table.size() + names};
}

MDB_stat stat_of(Txn& txn, MDB_dbi dbi) {
  const raw::Table table = txn.described_table(std::max(dbi, kMainDbi));
  // Clients add the free list's own pages to what is in use, and it has none.
  if (dbi == kFreeListDbi) return measure(txn.env(), raw::Table::empty(), 0);
  return dbi == kMainDbi ? measure_unnamed(txn.env(), txn.engine()) : measure(txn.env(), table, 0);
}

MDB_stat stat_of_newest(const Environment& env) {
  const ReadTxn txn = env.db().begin_read();
  return measure_unnamed(env, raw::Txn(txn));
}

}  // namespace coppice::lmdb
