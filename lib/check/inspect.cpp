// Decoding one page, and walking those of a table.

#include "coppice/inspect.hpp"

#include <algorithm>

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "page/page_codec.hpp"
#include "tree/page_counts.hpp"

namespace coppice {
namespace {

/// It is short if the file ends within the page.
std::string read_page(const DataFile& file, PageId page) {
  std::string bytes(file.geometry().page_size(), '\0');
  bytes.resize(file.file().read(file.geometry().offset_of(page), bytes));
  return bytes;
}

PageInfo inspect_metas(const DataFile& file, PageId page) {
  const MetaSlots metas(file);
  PageInfo info{.kind = PageKind::meta};
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if ((slot * kMetaSize) >> file.geometry().page_shift != page.value) continue;
    const Meta& meta = metas[slot];
    info.used_bytes += kMetaSize;
    info.metas.push_back(metas.has(slot) && !metas.is_spare(slot)
                             ? MetaInfo{.slot = slot,
                                        .intact = true,
                                        .commit = meta.roots.commit.value,
                                        .durable_commit = meta.durable.value,
                                        .page_count = meta.roots.end.value}
                             : MetaInfo{.slot = slot});
  }
  if (!std::ranges::all_of(info.metas, &MetaInfo::intact)) info.bytes = read_page(file, page);
  return info;
}

PageEntry describe_entry(const Entry& entry, bool is_leaf) {
  PageEntry shown{.key = std::string(entry.key),
                  .value = std::string(entry.value.bytes()),
                  .size = entry.value.size()};
  if (!is_leaf) {
    shown.page = entry.child.page().value;
    shown.size = entry.child.count();
    shown.birth = entry.child.birth().value;
  } else if (entry.value.is_blob()) {
    const BlobRef blob = entry.value.blob();
    shown = {.key = std::string(entry.key),
             .page = blob.page.value,
             .size = blob.length,
             .birth = blob.birth.value};
  }
  return shown;
}

/// Works on a copy, as a writer may be reusing the page.
PageInfo inspect_node(const DataFile& file, PageId page) {
  const Geometry& geometry = file.geometry();
  std::string copy;
  file.read_node(page, copy);
  std::string room;
  const std::string_view sealed =
      copy.size() < geometry.page_size() ? "" : file.codec().reveal(page, copy, room);
  if (sealed.empty() || !file.codec().identify(page, sealed)) {
    return {.bytes = copy.substr(0, geometry.page_size())};
  }
  const Node node(sealed.data());
  PageInfo info{.kind = node.is_leaf() ? PageKind::leaf : PageKind::branch,
                .birth = node.header().birth,
                .table_id = node.header().table,
                .level = node.level(),
                .used_bytes = node.used_bytes(),
                .pages = geometry.pages_for(node.size()),
                .has_compressed_values = node.is_leaf() && node.format().is_packed()};
  Scratch scratch;
  std::vector<Entry> entries;
  append_entries(node, entries, scratch);
  for (const Entry& entry : entries) info.entries.push_back(describe_entry(entry, node.is_leaf()));
  return info;
}

}  // namespace

PageInfo inspect_page(const ReadTxn& txn, std::uint64_t page) {
  const detail::TxnState& state = detail::Internals::state(txn);
  const DataFile& file = state.store().pager.file();
  const PageId id{page};
  if (id >= state.pages().end()) {
    fail(Errc::invalid_argument, file.name(),
         "has no page " + to_string(id) + ": it has " + to_string(state.pages().end()) +
             ", counted from 0");
  }
  PageInfo info = reporting_no_memory(file.name(), [&] {
    return id < file.geometry().first_page() ? inspect_metas(file, id) : inspect_node(file, id);
  });
  info.size = file.geometry().page_size();
  return info;
}

TableInfo inspect_table(const Table& table, const std::function<void(const PageRun&)>& visit) {
  constexpr std::size_t kListed = 10'000;
  const Tree& tree = detail::Internals::state(table).tree;
  return reporting_no_memory(tree.file, [&] {
    TableInfo info;
    const auto show = [&](Extent extent) {
      if (visit) visit({extent.first.value, extent.count, PageUse::used});
    };
    const auto list = [&](Fault fault) {
      if (info.faults.size() < kListed) info.faults.push_back(std::move(fault));
    };
    info.stats = stats_of(tree, count_pages(tree, {.on_pages = show, .on_damage = list}));
    return info;
  });
}

}  // namespace coppice
