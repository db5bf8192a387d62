// A draft's pages: copying them to write, dropping them, and writing them out.

#include "os/process.hpp"
#include "page/check.hpp"
#include "page/checksum.hpp"
#include "pager/draft.hpp"

namespace coppice {
namespace {

/// A value this long goes straight to the file, as a copy would cost more than the system call.
constexpr std::size_t kWrittenAtOnce = std::size_t{64} << 10U;

}  // namespace

bool Draft::copy_to_write(PageRef& ref, Node node) {
  char* const page = dirty_.make_page();
  const auto generation = load<std::uint64_t>(page);
  std::memcpy(page, node.data(), geometry().page_size());
  const bool intact = !ref.is_stored() || check_hash(geometry(), ref, page) == nullptr;
  store(page, generation);
  if (!intact) return false;
  drop(ref);
  ref = PageRef::to_dirty(page, ref.count());
  return true;
}

void Draft::drop(const PageRef& ref) {
  if (ref.is_stored()) {
    drop(ref.extent(), ref.birth());
  } else {
    dirty_.drop_page(ref.dirty_page());
  }
}

void Draft::drop(const BlobRef& blob) {
  if (blob.is_stored()) {
    drop(blob.extent(geometry()), blob.birth);
  } else {
    dirty_.drop_blob(blob.dirty_bytes());
  }
}

void Draft::drop(Extent extent, CommitId birth) {
  Level& level = levels_.back();
  if (!geometry().contains(extent, reader_.end())) StoredLog::fail_inconsistent(pager_.name());
  if (birth != id()) {
    level.use.retired.push_back({extent, birth});
  } else if (level.use.taken.erase(extent)) {
    allocator_.give_back(extent);  // Nobody else has ever seen it.
  } else {
    level.superseded.push_back(extent);
  }
}

Extent Draft::noted(Extent taken) {
  if (!levels_.back().use.taken.insert(taken)) StoredLog::fail_inconsistent(pager_.name());
  reader_.forget(taken);
  return taken;
}

void Draft::read_up_to(PageId end) {
  if (!map_ || map_->end < end) {
    std::shared_ptr<const FileMap> larger = pager_.maps().covering(end);
    old_maps_.push_back(map_);
    map_ = std::move(larger);
    is_short_of_addresses_ = os::address_space_is_limited();
  }
  reader_.attach(*map_, end, true);
}

BlobRef Draft::add_blob(std::string_view bytes) {
  // Near a size limit, the room that was checked for has to be taken now.
  if (bytes.size() < kWrittenAtOnce && !is_near_limit(bytes.size())) {
    const BlobRef blob = reserve_blob(bytes.size());
    put_bytes(blob.dirty_bytes(), bytes);
    return blob;
  }
  set_pace(Pace::eager);
  const BlobRef blob = write_blob(bytes);
  writer_.flush();
  set_pace(Pace::lazy);
  read_up_to(allocator_.map().end());
  return blob;
}

BlobRef Draft::reserve_blob(std::size_t size) {
  return {.length = size, .checksum = std::bit_cast<std::uint64_t>(dirty_.make_blob(size))};
}

BlobRef Draft::write_blob(std::string_view bytes) {
  const std::uint64_t pages = geometry().pages_for(bytes.size());
  commits().before_writing();
  reclaimer_.before_taking(levels_.back().use.taken.pages() + pages);
  const Extent extent = noted(allocator_.take_exactly(pages));
  return writer_.write_blob(extent.first, bytes, id());
}

void Draft::write_out(std::span<PageRef* const> roots) {
  for (PageRef* const root : roots) collect(reinterpret_cast<char*>(root), false);
  write_collected();
}

void Draft::write_out_behind_edge(PageRef& root, Pace pace) {
  set_pace(pace);
  collect(reinterpret_cast<char*>(&root), true);
  write_collected();
  set_pace(Pace::lazy);
}

void Draft::note_appended_after(Node last) {
  appended_bytes_ += geometry().page_size();
  last.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    if (!blob.is_stored()) appended_bytes_ += blob.length;
  });
}

void Draft::write_collected() {
  write_pages(leaves_, Pool::common);
  write_pages(branches_, Pool::nursery);
  leaves_.clear();
  branches_.clear();
  writer_.flush();
  read_up_to(allocator_.map().end());
  appended_bytes_ = 0;
  // What outer savepoints keep in memory must not make every later change spill again.
  const std::size_t budget = pager_.options().dirty_budget;
  spill_at_ = std::max(budget, dirty_.bytes() + (budget / 2));
}

/// Lists where the references to writable pages lie, and writes their large values.
/// Returns whether the page referred to at `where` will be in the file. It will not if it leads to
/// memory that an outer savepoint owns, which must stay as it is.
bool Draft::collect(char* where, bool keeps_edge) {
  const auto ref = load<PageRef>(where);
  if (!is_writable(ref)) return !ref.is_dirty();
  const DirtyNode node(ref.dirty_page());
  bool complete = !keeps_edge;
  node.for_each_blob([&](std::size_t slot, const BlobRef& blob) {
    if (blob.is_stored()) return;
    if (!dirty_.owns_blob(blob.dirty_bytes())) {
      complete = false;
      return;
    }
    store(DirtyNode::writable(node.cell(slot).value.data()),
          write_blob({blob.dirty_bytes(), blob.length}));
    dirty_.drop_blob(blob.dirty_bytes());
  });
  if (!node.is_leaf()) {
    for (std::size_t slot = 0; (slot = node.dirty_child_from(slot)) < node.slots(); ++slot) {
      char* const child = DirtyNode::writable(node.extras()) + (slot * sizeof ref);
      complete = collect(child, keeps_edge && slot + 1 == node.slots()) && complete;
    }
  }
  if (complete) (node.is_leaf() ? leaves_ : branches_).push_back(where);
  return complete;
}

void Draft::write_pages(std::span<char* const> refs, Pool pool) {
  constexpr std::size_t kManyPages = 256;
  if (refs.empty()) return;
  commits().before_writing();
  reclaimer_.before_taking(levels_.back().use.taken.pages() + refs.size());
  while (!refs.empty()) {
    const Extent run = noted(allocator_.take_some(refs.size(), pool, !is_near_limit()));
    for (std::size_t i = 0; i < run.count; ++i) {
      // A large transaction's pages have long left the cache.
      if (refs.size() > kManyPages && i + 1 < refs.size()) {
        prefetch_all({load<PageRef>(refs[i + 1]).dirty_page(), kMinPageSize});
      }
      write_page(refs[i], run.first + i);
    }
    refs = refs.subspan(run.count);
  }
}

void Draft::write_page(char* where, PageId page) {
  const auto ref = load<PageRef>(where);
  const DirtyNode node(ref.dirty_page());
  bool has_blobs = false;
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& /*blob*/) { has_blobs = true; });
  has_blobs = has_blobs || node.has_child_with_blobs();

  char* const out = writer_.stage(page);
  node.copy_tidy(out);
  auto header = load<NodeHeader>(out);
  header.birth = id().value & kLow48Bits;
  header.has_blobs = has_blobs && node.is_leaf() ? 1 : 0;
  store(out, header);
  const std::uint64_t sum = page_checksum(geometry(), page, out);
  store(out, sum);
  const PageRef written(page, sum, id(), ref.count(), has_blobs);
  store(where, written);
  reader_.note_built(written);
  dirty_.drop_page(ref.dirty_page());
}

}  // namespace coppice
