#include "page/check.hpp"

#include "page/checksum.hpp"

namespace coppice {
namespace {

bool has_sound_header(const Geometry& geometry, Node node) {
  const NodeHeader& header = node.header();
  const NodeFormat format = header.format;
  if (header.page_shift != geometry.page_shift || header.level >= kMaxDepth ||
      format.bits > NodeFormat::kKnownBits || header.slots == 0 || header.garbage != 0 ||
      header.is_fragmented != 0) {
    return false;
  }
  if (format.keys() == Collation::opaque && (format.is_compressed() || header.prefix_length != 0)) {
    return false;
  }
  return node.prefix_length() <= max_key_size(node.page_size()) &&
         node.arrays_end() + header.cell_bytes <= node.page_size();
}

/// Whether the cells fill their area exactly, in slot order, so that none overlaps another.
[[gnu::always_inline]] inline bool has_sound_cells(Node node, Layout layout) {
  const std::size_t lowest = node.page_size() - node.header().cell_bytes;
  const std::size_t max_key = max_key_size(node.page_size());
  const std::size_t max_record = layout.is_branch() ? max_key : max_inline_size(node.page_size());
  std::size_t top = node.cells_end();
  bool any_marked = false;
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    const std::size_t offset = node.offset(slot);
    if (offset < lowest || offset + kCellHeaderSize > top) return false;
    const Cell cell = node.cell(slot, layout);
    if (offset + cell.size() != top || cell.key_length > max_key) return false;
    if (slot < layout.first_keyed() ? cell.key_length != 0
                                    : cell.key_length < node.prefix_length()) {
      return false;
    }
    if (layout.has_runs() ? cell.marked : cell.key_length + cell.value.size() > max_record) {
      return false;
    }
    any_marked = any_marked || cell.marked;
    top = offset;
  }
  return top == lowest && node.header().has_blobs == (node.is_leaf() && any_marked ? 1 : 0);
}

bool has_sound_runs(Node node) {
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    if (node.first_item(slot + 1) <= node.first_item(slot)) return false;
    const Run run = node.run(slot);
    const std::size_t longest = max_key_size(node.page_size()) - node.cell(slot).key_length;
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
    sound = sound && blob.is_stored() && blob.length != 0 && blob.birth <= birth;
  });
  for (std::size_t slot = 0; !node.is_leaf() && slot < node.slots(); ++slot) {
    const PageRef child = node.child(slot);
    sound = sound && child.is_stored() && child.count() != 0 && child.birth() <= birth;
  }
  return sound;
}

}  // namespace

const char* check_hash(const Geometry& geometry, const PageRef& ref, const char* page) {
  const bool matches = load<std::uint64_t>(page) == ref.checksum() &&
                       page_checksum(geometry, ref.page(), page) == ref.checksum();
  return matches ? nullptr : kFailsChecksum;
}

const char* check_structure(const Geometry& geometry, const char* page) {
  const Node node(page);
  if (!has_sound_header(geometry, node)) return "has an impossible header";
  // Most pages are plain leaves, for which a constant layout folds most of the tests away.
  const bool is_plain = node.is_leaf() && node.format() == NodeFormat{};
  if (!(is_plain ? has_sound_cells(node, Layout{}) : has_sound_cells(node, node.layout()))) {
    return "has cells that do not fit together";
  }
  if (node.layout().has_runs() && !has_sound_runs(node)) return "has a malformed run of values";
  if (!has_sound_refs(node)) return "holds an impossible reference";
  return nullptr;
}

const char* check_page(const Geometry& geometry, const PageRef& ref, const char* page) {
  if (const char* fault = check_hash(geometry, ref, page)) return fault;
  if (const char* fault = check_structure(geometry, page)) return fault;
  const Node node(page);
  if (CommitId{node.header().birth} != ref.birth()) return "is not as old as its parent says";
  if (node.count_records() != ref.count()) {
    return "does not hold the records that its parent counts";
  }
  return nullptr;
}

std::optional<PageRef> ref_to_orphan(const Geometry& geometry, PageId id, const char* page) {
  const Node node(page);
  const NodeHeader& header = node.header();
  if (header.page_shift != geometry.page_shift ||
      header.checksum != page_checksum(geometry, id, page) ||
      check_structure(geometry, page) != nullptr) {
    return std::nullopt;
  }
  return PageRef(id, header.checksum, CommitId{header.birth}, node.count_records(), Blobs::some);
}

bool is_possible_root(const Geometry& geometry, const PageRef& root, CommitId commit, PageId end) {
  if (!root.is_stored()) return root == PageRef{};
  // A record takes at least a byte. That bounds any walk, even if pages are shared by forgery.
  return geometry.contains(root.extent(), end) && root.birth() <= commit && root.count() != 0 &&
         root.count() <= geometry.offset_of(end);
}

}  // namespace coppice
