#include "page/page_codec.hpp"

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
  bool has_blobs = false;
  for (std::size_t slot = 0; slot < node.slots(); ++slot) {
    const std::size_t offset = node.offset(slot);
    if (offset < lowest || offset + kCellHeaderSize > top) return false;
    const Cell cell = node.cell(slot, layout);
    if (offset + cell.size() != top || cell.key_length > max_key) return false;
    if (slot < layout.first_keyed() ? cell.key_length != 0
                                    : cell.key_length < node.prefix_length()) {
      return false;
    }
    if (layout.has_runs() ? !cell.value.is_plain()
                          : cell.key_length + cell.value.size() > max_record) {
      return false;
    }
    has_blobs = has_blobs || cell.value.is_blob();
    top = offset;
  }
  return top == lowest && node.header().has_blobs == (has_blobs ? 1 : 0);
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

const char* check_structure(const Geometry& geometry, Node node) {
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

/// It covers all but the field that repeats it.
std::uint64_t page_checksum(const Geometry& geometry, PageId page, const char* bytes) {
  constexpr std::size_t kField = sizeof(std::uint64_t);
  return checksum({bytes + kField, geometry.page_size() - kField}, page.value);
}

/// A blob has no header to hold its birth, so the seed does.
std::uint64_t blob_seed(PageId page, CommitId birth) { return page.value + (birth.value << 40U); }

}  // namespace

PageRef PageCodec::seal(const PageRef& dirty, PageId page, CommitId birth, char* out) const {
  const DirtyNode node(dirty.dirty_page());
  bool has_blobs = node.has_child_with_blobs();
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& /*blob*/) { has_blobs = true; });
  node.copy_defragmented(out);
  auto header = load<NodeHeader>(out);
  header.birth = birth.value & kLow48Bits;
  header.has_blobs = has_blobs && node.is_leaf() ? 1 : 0;
  store(out, header);
  const std::uint64_t sum = page_checksum(geometry, page, out);
  store(out, sum);
  const PageRef sealed(page, sum, birth, dirty.count(), has_blobs ? Blobs::some : Blobs::none);
  assert(open(sealed, out, Check::everything).fault == nullptr);
  return sealed;
}

// NOLINTNEXTLINE(*-to-static): all sealing goes through one object.
BlobRef PageCodec::seal(std::string_view bytes, PageId page, CommitId birth) const {
  return {page, bytes.size(), checksum(bytes, blob_seed(page, birth)), birth};
}

Opened<Node> PageCodec::open(const PageRef& ref, const char* sealed, Check check) const {
  if (load<std::uint64_t>(sealed) != ref.checksum() ||
      page_checksum(geometry, ref.page(), sealed) != ref.checksum()) {
    return {.fault = kFailsChecksum};
  }
  const Node node(sealed);
  if (check == Check::checksum) return {node};
  if (const char* fault = check_structure(geometry, node)) return {.fault = fault};
  if (CommitId{node.header().birth} != ref.birth()) {
    return {.fault = "is not as old as its parent says"};
  }
  if (node.count_records() != ref.count()) {
    return {.fault = "does not hold the records that its parent counts"};
  }
  return {node};
}

Opened<std::string_view> PageCodec::open(const BlobRef& blob, std::string_view sealed,
                                         Check check) const {
  const std::string_view bytes = sealed.substr(0, blob.length);
  if (seal(bytes, blob.page, blob.birth) != blob) return {.fault = kFailsChecksum};
  if (check == Check::everything && !all_zero(sealed.substr(bytes.size()))) {
    return {.fault = "has stray bytes after its end"};
  }
  return {bytes};
}

bool PageCodec::is_whole(
    const BlobRef& blob,
    const std::function<std::string_view(std::uint64_t, std::size_t)>& read) const {
  constexpr std::uint64_t kPiece = std::uint64_t{1} << 20U;
  const std::uint64_t padded = geometry.bytes_in(blob.extent(geometry).count);
  RunningChecksum sum(blob_seed(blob.page, blob.birth));
  for (std::uint64_t done = 0; done < padded; done += kPiece) {
    const std::size_t size = std::min(kPiece, padded - done);
    const std::string_view piece = read(done, size);
    const std::string_view bytes = piece.substr(0, blob.length - done);
    if (piece.size() != size || !all_zero(piece.substr(bytes.size()))) return false;
    sum.add(bytes);
  }
  return sum.result() == blob.checksum;
}

std::optional<PageRef> PageCodec::identify(PageId page, const char* sealed) const {
  const Node node(sealed);
  const NodeHeader& header = node.header();
  if (header.page_shift != geometry.page_shift ||
      header.checksum != page_checksum(geometry, page, sealed) ||
      check_structure(geometry, node) != nullptr) {
    return std::nullopt;
  }
  return PageRef(page, header.checksum, CommitId{header.birth}, node.count_records(), Blobs::some);
}

}  // namespace coppice
