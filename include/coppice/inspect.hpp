// Looking at pages, for tools that show a store. docs/format.md explains what they hold.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "coppice/database.hpp"
#include "coppice/export.hpp"

namespace coppice {

/// What a page looks like, whether or not it is in use.
enum class PageKind : std::uint8_t {
  meta,
  branch,
  leaf,
  other,  ///< Part of a large value or of the free list, never written, or damaged.
};

/// A record of a leaf, or a child of a branch with the separator before it.
struct PageEntry {
  std::string key;
  std::string value;        ///< Empty for a large value.
  std::uint64_t page = 0;   ///< Where the child or the large value lies; otherwise zero.
  std::uint64_t size = 0;   ///< The child's records, or the value's bytes.
  std::uint64_t birth = 0;  ///< The commit that wrote the child or the large value.
};

/// One meta slot.
struct MetaInfo {
  std::size_t slot = 0;
  bool intact = false;  ///< If not, the rest is zero.
  std::uint64_t commit = 0;
  std::uint64_t durable_commit = 0;
  std::uint64_t page_count = 0;
};

/// A page of metas has `metas`; a branch or a leaf has `entries` and the fields before them.
struct PageInfo {
  PageKind kind = PageKind::other;
  std::uint64_t birth = 0;     ///< The commit that wrote it.
  std::uint64_t table_id = 0;  ///< See `TableStats::id`. The catalog is 1, the snapshot list 2.
  std::size_t level = 0;       ///< Zero for a leaf.
  std::size_t used_bytes = 0;  ///< A long key counts as a quarter of a page.
  std::uint64_t pages = 1;     ///< A branch or leaf with long keys may go on in the next pages.
  bool has_compressed_values = false;  ///< If so, its entries have their values as they are stored.
  std::vector<PageEntry> entries;
  std::vector<MetaInfo> metas;
  std::size_t size = 0;  ///< The store's page size.
  std::string bytes;     ///< The whole page, if it is `other` or has a meta that is not intact.
};

/// Decodes a page as the file holds it now. One that `txn` reaches cannot change meanwhile.
[[nodiscard]] COPPICE_API PageInfo inspect_page(const ReadTxn& txn, std::uint64_t page);

/// See `StoreStats`.
enum class PageUse : std::uint8_t { used, held, free };

/// Adjacent pages with one use.
struct PageRun {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
  PageUse use = PageUse::used;
};

/// Every page of the newest commit, in order.
[[nodiscard]] COPPICE_API std::vector<PageRun> page_map(const Database& db);

/// What `inspect_table` found.
struct TableInfo {
  TableStats stats;  ///< Its counts of pages leave out the damaged ones, and all below them.
  std::vector<Fault> faults;  ///< One for each damaged branch or leaf, up to 10,000.
};

/// Like `Table::stats`, but it goes on past damage. `visit`, if given, is told of each branch, leaf
/// and large value of a table in a read transaction. No large value is read or checked.
[[nodiscard]] COPPICE_API TableInfo
inspect_table(const Table& table, const std::function<void(const PageRun&)>& visit = {});

}  // namespace coppice
