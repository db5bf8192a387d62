#include "lmdb/stat.hpp"

#include <algorithm>

#include "lmdb/table_kind.hpp"
#include "tree/lookup.hpp"

namespace coppice::lmdb {
namespace {

MDB_stat measure_unnamed(const Environment& env, detail::Catalog& catalog) {
  const TableState& unnamed = *catalog.find({});
  const Tree& list = catalog.list().tree;
  const std::uint64_t names = list.size() - (find(list, {}) ? 1 : 0);
  return measure(env, unnamed.tree, can_list_names(unnamed.options) ? names : 0);
}

}  // namespace

MDB_stat measure(const Environment& env, const Tree& tree, std::uint64_t names) {
  const PageCounts pages = env.estimate_pages(tree);
  const std::size_t least = names != 0 ? 1 : 0;  // Names seem to lie in a leaf too.
  return {.ms_psize = static_cast<unsigned>(tree.pages->geometry().page_size()),
          .ms_depth = static_cast<unsigned>(std::max(pages.depth, least)),
          .ms_branch_pages = pages.branches,
          .ms_leaf_pages = std::max(pages.leaves, least),
          .ms_overflow_pages = pages.large_value_pages,
          .ms_entries = tree.size() + names};
}

MDB_stat stat_of(Txn& txn, MDB_dbi dbi) {
  const TableState& table = txn.table(std::max(dbi, kMainDbi));
  // Clients add the free list's own pages to what is in use, and it has none.
  if (dbi == kFreeListDbi) return measure(txn.env(), {.pages = table.tree.pages}, 0);
  return dbi == kMainDbi ? measure_unnamed(txn.env(), txn.catalog())
                         : measure(txn.env(), table.tree, 0);
}

MDB_stat stat_of_newest(const Environment& env) {
  const ReadTxn txn = env.db().begin_read();
  return measure_unnamed(env, detail::Internals::state(txn).catalog());
}

}  // namespace coppice::lmdb
