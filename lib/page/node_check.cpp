#include "page/node_check.hpp"

#include "page/entry.hpp"

namespace coppice {
namespace {

bool is_possible(NodeFormat format) {
  const bool has_forms = format.is_packed() || format.alignment() != 1;
  return format.bits >> NodeFormat::kAlignmentShift <= std::countr_zero(kCacheLine) &&
         !(has_forms && format.is_multimap());
}

bool has_sound_header(const Geometry& geometry, Node node) {
  const NodeHeader& header = node.header();
  const NodeFormat format = header.format;
  if (header.page_shift != geometry.page_shift || header.level >= kMaxDepth ||
      !is_possible(format) || header.slots == 0 || header.garbage != 0 ||
      header.is_fragmented != 0) {
    return false;
  }
  if (format.keys() == Collation::opaque && (format.is_compressed() || header.prefix_length != 0)) {
    return false;
  }
  return node.prefix_length() <= (node.is_wide() ? 0 : max_short_key(node.page_size())) &&
         node.arrays_end() + header.cell_bytes <= node.page_size();
}

/// Whether the cells fill their area exactly, in slot order, so that none overlaps another.
[[gnu::always_inline]] inline bool has_sound_cells(Node node, Layout layout) {
  const std::size_t lowest = node.page_size() - node.header().cell_bytes;
  const std::size_t max_key = max_short_key(node.page_size());
  const std::size_t max_record = layout.is_branch() ? max_key : max_inline_size(node.page_size());
  std::size_t top = node.cells_end();
  bool has_blobs = false;
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    const std::size_t offset = node.offset(slot);
    if (offset < lowest || offset + kCellHeaderSize > top) return false;
    const Cell cell = node.cell(slot, layout);
    if (offset + cell.span(layout) != top + cell.lead(layout) || cell.key_length > max_key ||
        cell.span(layout) > top - lowest) {
      return false;
    }
    if (slot < layout.first_keyed() ? cell.key_length != 0
                                    : cell.key_length < node.prefix_length()) {
      return false;
    }
    if (layout.has_runs() ? !cell.value.is_plain()
                          : cell.key_length + cell.value.size() > max_record) {
      return false;
    }
    has_blobs = has_blobs || cell.value.is_blob();
    top -= cell.span(layout);
  }
  return top == lowest && node.header().has_blobs == (has_blobs ? 1 : 0);
}

bool has_sound_runs(Node node) {
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    if (node.first_item(slot + 1) <= node.first_item(slot)) return false;
    const Run run = node.run(slot);
    const std::size_t longest =
        node.is_wide() ? kMaxKeySize : max_short_key(node.page_size()) - node.cell(slot).key_length;
    if (run.width != 0) {
      if (run.width > longest || run.count * run.width != run.bytes.size()) return false;
      continue;
    }
    if (2 * run.count > run.bytes.size()) return false;
    for (std::size_t i = 0; i < run.count; ++i) {
      if (run.start(i + 1) - run.start(i) > longest) return false;  // Also if it runs backwards.
    }
    if ((2 * run.count) + run.start(run.count) != run.bytes.size()) return false;
  }
  return true;
}

/// Whether every reference is to the file, never to memory, and to nothing younger than the page.
bool has_sound_refs(Node node) {
  const CommitId birth{node.header().birth};
  bool sound = true;
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    sound = sound && blob.is_stored() && blob.length != 0 && blob.birth <= birth &&
            blob.form <= BlobRef::Form::encrypted;
  });
  for (std::size_t slot = 0; !node.is_leaf() && slot < node.slots(); ++slot) {
    const PageRef child = node.child(slot);
    sound = sound && child.is_stored() && child.count() != 0 && child.birth() <= birth;
  }
  return sound;
}

/// Whether the cells of a wide node lie inside it.
bool has_sound_wide_cells(Node node) {
  const Layout layout = node.layout();
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    const std::size_t at = kWideCellHeaderSize * node.offset(slot);
    if (at >= node.size()) return false;
    const auto [key, value] = load<std::array<std::uint32_t, 2>>(node.data() + at);
    const bool is_marked = value == UINT32_MAX;
    const std::size_t marked_size = layout.is_branch() ? 0 : sizeof(BlobRef);
    const std::size_t size = is_marked ? marked_size : value;
    const std::size_t longest = layout.format.is_multimap()
                                    ? kMaxKeySize + (layout.has_runs() ? node.page_size() : 0)
                                    : max_inline_size(node.page_size());
    if (key > kMaxKeySize || size > longest || (is_marked && layout.has_runs()) ||
        round_up(at + kWideCellHeaderSize + key, layout.alignment()) + size > node.size()) {
      return false;
    }
  }
  return true;
}

/// Whether a wide node is just what its entries build. Any part of them then fits in its memory.
bool is_as_built(Node node) {
  Scratch scratch;
  std::vector<Entry> entries;
  append_entries(node, entries, scratch);
  Layout layout = node.layout();
  layout.format = layout.format.of_table();
  if (wide_size(layout, node.page_size(), entries) != node.size() ||
      (entries.size() > 1 && bytes_needed(layout, entries) > node.page_size())) {
    return false;
  }
  char* const built = static_cast<char*>(scratch.allocate(node.size(), kCacheLine));
  store(built, node.header());
  build_node(built, node.header().page_shift, layout, {node.header().table}, entries);
  auto header = load<NodeHeader>(built);
  header.birth = node.header().birth;
  store(built, header);
  return std::memcmp(built, node.data(), node.size()) == 0;
}

bool has_sound_cells_of_its_kind(Node node) {
  // Most pages are plain leaves, for which a constant layout folds most of the tests away.
  if (node.is_leaf() && node.format() == NodeFormat{}) return has_sound_cells(node, Layout{});
  return node.is_wide() ? has_sound_wide_cells(node) : has_sound_cells(node, node.layout());
}

}  // namespace

const char* check_structure(const Geometry& geometry, Node node) {
  constexpr const char* kBadCells = "has cells that do not fit together";
  if (!has_sound_header(geometry, node)) return "has an impossible header";
  if (!has_sound_cells_of_its_kind(node)) {
    return kBadCells;
  }
  if (node.layout().has_runs() && !has_sound_runs(node)) return "has a malformed run of values";
  if (node.is_wide() && !is_as_built(node)) return kBadCells;
  if (!has_sound_refs(node)) return "holds an impossible reference";
  return nullptr;
}

}  // namespace coppice
