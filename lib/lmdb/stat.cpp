#include "lmdb/stat.hpp"

#include <algorithm>

#include "lmdb/table_kind.hpp"
#include "tree/page_counts.hpp"

namespace coppice::lmdb {
namespace {

MDB_stat measure(const Tree& tree, std::size_t names) {
  const PageCounts pages = count_pages(tree, ReadLeaves::with_large_values);
  const std::size_t least = names != 0 ? 1 : 0;  // Names seem to lie in a leaf too.
  return {.ms_psize = static_cast<unsigned>(tree.pages->geometry().page_size()),
          .ms_depth = static_cast<unsigned>(std::max(pages.depth, least)),
          .ms_branch_pages = pages.branches,
          .ms_leaf_pages = std::max(pages.leaves, least),
          .ms_overflow_pages = pages.large_value_pages,
          .ms_entries = tree.size() + names};
}

}  // namespace

MDB_stat stat_of(Txn& txn, MDB_dbi dbi) {
  // Clients subtract the free list's pages to learn what is in use, and get an empty one.
  if (dbi < kMainDbi) return measure({.pages = txn.table(kMainDbi).tree.pages}, 0);
  const TableState& table = txn.table(dbi);
  return measure(table.tree, txn.names_in(table).size());
}

MDB_stat stat_of_newest(const Database& db) {
  const ReadTxn txn = db.begin_read();
  const TableState& unnamed = detail::Internals::state(txn.table());
  return measure(unnamed.tree, can_list_names(unnamed.options) ? txn.table_names().size() : 0);
}

}  // namespace coppice::lmdb
