// The records that LMDB keeps about the store itself, and that we make up when they are asked for:
// one for each named table, and those of the free list.

#include <algorithm>

#include "admin/census.hpp"
#include "lmdb/stat.hpp"
#include "lmdb/txn.hpp"
#include "tree/lookup.hpp"

namespace coppice::lmdb {
namespace {

/// The value under a table's name, as LMDB lays it out.
struct TableSummary {
  std::uint32_t padding = 0;
  std::uint16_t flags = 0;
  std::uint16_t depth = 0;
  std::uint64_t branch_pages = 0;
  std::uint64_t leaf_pages = 0;
  std::uint64_t overflow_pages = 0;
  std::uint64_t entries = 0;
  std::uint64_t root = 0;
};

std::string summary_of(const Environment& env, const TableState& table) {
  const MDB_stat stat = measure(env, table.tree, 0);
  return std::string(bytes_of(TableSummary{
      .flags = static_cast<std::uint16_t>(flags_of(table.options)),
      .depth = static_cast<std::uint16_t>(stat.ms_depth),
      .branch_pages = stat.ms_branch_pages,
      .leaf_pages = stat.ms_leaf_pages,
      .overflow_pages = stat.ms_overflow_pages,
      .entries = stat.ms_entries,
      .root = table.tree.root.is_empty() ? ~std::uint64_t{0} : table.tree.root.page().value}));
}

}  // namespace

/// The pages that the newest commit does not use, as one record unless there are none.
struct Txn::FreeList {
  explicit FreeList(const Database& db) {
    Meta meta;
    const ReadTxn txn = detail::Internals::begin_read(db, meta);
    const detail::TxnState& state = detail::Internals::state(txn);
    const Census census(state.pages(), meta, state.file());
    pages.push_back(0);
    for (PageId page = meta.roots.end; page.value-- > meta.geometry().first_page().value;) {
      if (!census.is_used(page)) pages.push_back(page.value);
    }
    pages[0] = pages.size() - 1;
    if (pages[0] != 0) keys.emplace_back(bytes_of(meta.roots.commit));
    table.tree.id = kCatalogId;
  }

  TableState table;
  std::vector<std::string> keys;     ///< A commit's id.
  std::vector<std::uint64_t> pages;  ///< Their number, and then each, the highest first.
};

TableState& Txn::free_list() {
  require(!is_writer() && is_active());
  const std::lock_guard guard(mutex_);
  if (!free_list_) free_list_ = std::make_shared<FreeList>(env_.db());
  return free_list_->table;
}

std::span<const std::string> Txn::names_in(const TableState& table) {
  if (table.tree.id == kCatalogId) return free_list_->keys;
  if (!lists_names(table) || !(table.tree.is_ordered() || try_flags_order(kMainDbi))) return {};
  const std::lock_guard guard(mutex_);
  if (names_.empty()) {
    names_ = catalog().names();
    // The C++ API can give a record the name of a table. The record then hides the name.
    std::erase_if(names_,
                  [&](const std::string& name) { return TreeCursor(table.tree).find({name}); });
    const auto is_before = [&](std::string_view a, std::string_view b) {
      return table.tree.orders.keys(a, b) < 0;
    };
    // A heap sort stays within bounds, whatever a client's comparator answers.
    std::ranges::make_heap(names_, is_before);
    std::ranges::sort_heap(names_, is_before);
  }
  return names_;
}

std::string_view Txn::value_of_name(const TableState& table, std::string_view name) {
  if (table.tree.id != kCatalogId) return keep(summary_of(env_, *catalog().find(name)));
  const std::vector<std::uint64_t>& pages = free_list_->pages;
  return {reinterpret_cast<const char*>(pages.data()), pages.size() * sizeof pages[0]};
}

}  // namespace coppice::lmdb
