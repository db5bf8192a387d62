// Decoding one page.

#include "coppice/inspect.hpp"

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "page/check.hpp"

namespace coppice {
namespace {

PageInfo inspect_metas(const DataFile& file, PageId page) {
  const MetaSlots metas = file.read_metas();
  PageInfo info{.kind = PageKind::meta};
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if ((slot * kMetaSize) >> file.geometry().page_shift != page.value) continue;
    const Meta& meta = metas[slot];
    info.used_bytes += kMetaSize;
    info.metas.push_back(file.owns(meta) ? MetaInfo{.slot = slot,
                                                    .intact = true,
                                                    .commit = meta.roots.commit.value,
                                                    .durable_commit = meta.durable.value,
                                                    .page_count = meta.roots.end.value}
                                         : MetaInfo{.slot = slot});
  }
  return info;
}

PageEntry describe_entry(const Entry& entry, bool is_leaf) {
  PageEntry shown{
      .key = std::string(entry.key), .value = std::string(entry.value), .size = entry.value.size()};
  if (!is_leaf) {
    shown.page = entry.child.page().value;
    shown.size = entry.child.count();
    shown.birth = entry.child.birth().value;
  } else if (entry.marked) {
    const auto blob = load<BlobRef>(entry.value.data());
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
  std::vector<char> copy(geometry.page_size());
  if (file.file().read(geometry.offset_of(page), copy) != copy.size() ||
      !ref_to_orphan(geometry, page, copy.data())) {
    return {};
  }
  const Node node(copy.data());
  PageInfo info{.kind = node.is_leaf() ? PageKind::leaf : PageKind::branch,
                .birth = node.header().birth,
                .table_id = node.header().table,
                .level = node.level(),
                .used_bytes = node.used_bytes()};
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
  return reporting_no_memory(file.name(), [&] {
    return id < file.geometry().first_page() ? inspect_metas(file, id) : inspect_node(file, id);
  });
}

}  // namespace coppice
