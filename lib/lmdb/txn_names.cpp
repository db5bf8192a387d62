// The records that LMDB keeps about the store itself, and that we make up when they are asked for:
// one for each named table, and those of the free list.

#include <algorithm>

#include "lmdb/stat.hpp"
#include "lmdb/txn.hpp"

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

template <class Value>
std::string text_of(const Value& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

std::string summary_of(const Environment& env, raw::Table table) {
  const MDB_stat stat = measure(env, table, 0);
  return text_of(TableSummary{.flags = static_cast<std::uint16_t>(flags_of(table.options())),
                              .depth = static_cast<std::uint16_t>(stat.ms_depth),
                              .branch_pages = stat.ms_branch_pages,
                              .leaf_pages = stat.ms_leaf_pages,
                              .overflow_pages = stat.ms_overflow_pages,
                              .entries = stat.ms_entries,
                              .root = table.size() == 0 ? ~std::uint64_t{0} : table.root_page()});
}

}  // namespace

/// The pages that the newest commit does not use, as one record unless there are none.
struct Txn::FreePages {
  explicit FreePages(const Database& db) {
    for (const PageRun& extent : page_map(db)) {
      if (extent.use == PageUse::used) continue;
      for (std::uint64_t i = 0; i < extent.count; ++i) pages.push_back(extent.first + i);
    }
    if (!pages.empty()) keys.push_back(text_of(raw::newest_commit(db).id));
    pages.push_back(pages.size());
    std::ranges::reverse(pages);
  }

  std::vector<std::string> keys;     ///< A commit's id.
  std::vector<std::uint64_t> pages;  ///< Their number, and then each, the highest first.
};

raw::Table Txn::free_list() {
  require(!is_writer() && is_active());
  const std::lock_guard guard(mutex_);
  if (!free_list_) free_list_ = std::make_shared<FreePages>(env_.db());
  return raw::Table::empty();
}

std::span<const std::string> Txn::names_in(raw::Table table) {
  if (table == raw::Table::empty()) return free_list_->keys;
  if (!lists_names(table) || !(table.is_ordered() || try_flags_order(kMainDbi))) return {};
  const std::lock_guard guard(mutex_);
  if (names_.empty()) {
    names_ = engine_.table_names();
    // The C++ API can give a record the name of a table. The record then hides the name.
    std::erase_if(names_, [&](const std::string& name) { return table.cursor().find({name}); });
    const auto is_before = [&](std::string_view a, std::string_view b) {
      return table.compare_keys(a, b) < 0;
    };
    // A heap sort stays within bounds, whatever a client's comparator answers.
    std::ranges::make_heap(names_, is_before);
    std::ranges::sort_heap(names_, is_before);
  }
  return names_;
}

std::string_view Txn::value_of_name(raw::Table table, std::string_view name) {
  if (table != raw::Table::empty()) {
    std::string summary = summary_of(env_, engine_.find_table(name));
    const std::lock_guard guard(mutex_);
    return *summaries_.insert(std::move(summary)).first;
  }
  const std::vector<std::uint64_t>& pages = free_list_->pages;
  return {reinterpret_cast<const char*>(pages.data()), pages.size() * sizeof pages[0]};
}

}  // namespace coppice::lmdb
