#include "write/page_flusher.hpp"

#include <algorithm>
#include <cassert>
#include <cstring>

#include "os/failure.hpp"
#include "os/paths.hpp"
#include "page/dirty_node.hpp"
#include "page/page_codec.hpp"

namespace coppice {

void PageFlusher::begin() {
  writer_.begin_transaction();
  appended_bytes_ = used_features_ = 0;
  abandoned_end_ = {};
  spill_at_ = budget();
  use_of_leaves_ = PageWriter::Use::soon;
  expect(pager_.options().durability);
  writer_.prepare(space_.likely_next_leaf());
}

void PageFlusher::note_replaced(const PageRef& ref, std::size_t level) {
  // A page that the durable commit has stays held until the next sync.
  if (ref.birth() > metas_.newest().durable) space_.note_replaced(ref.page(), level);
  // A leaf that has lasted this long has left the processor's caches, and so will its successor.
  constexpr std::uint64_t kLongLife = 4096;
  if (level == 0 && id() - ref.birth() > kLongLife) use_of_leaves_ = PageWriter::Use::later;
}

void PageFlusher::expect(Durability durability) {
  expects_sync_ = durability != Durability::relaxed;
  // After a sync, the first copy to each page faults, and makes its whole folio dirty. So the
  // mapping is slower than `pwrite` unless syncs are far apart, and the more so in a large file.
  const Roots& base = metas_.newest().roots;
  const std::uint64_t few_commits = std::clamp<std::uint64_t>(base.end.value / 16, 16, 2048);
  const bool copies = !expects_sync_ && base.commit - metas_.durable() >= few_commits;
  writer_.allow_copies_before(copies ? base.end : PageId{});
}

void PageFlusher::end() noexcept {
  forget_collected();
  end_before_stream_.reset();
  writer_.discard();
}

void PageFlusher::forget_collected() noexcept {
  blobs_.clear();
  leaves_.clear();
  branches_.clear();
  blob_bytes_ = 0;
  has_wide_ = false;
}

void PageFlusher::add_used_to(Features& features) const {
  for (unsigned left = used_features_; left != 0; left &= left - 1) {
    const auto feature = static_cast<Feature>(std::countr_zero(left));
    if (!features.has(feature)) features.add(feature);
  }
}

/// Calls `write`, which takes and writes about that many `pages`. If the file cannot grow, this
/// gives them back and calls it again, to use every page that can be freed.
template <class Write>
void PageFlusher::write_in_any_room(std::uint64_t pages, const Write& write) {
  constexpr std::uint64_t kPagesOfFreeList = 8;
  const PageId end = space_.free_list().end();
  if (writer_.is_cramped() && space_.free_list().free().pages() < pages + kPagesOfFreeList) {
    make_room();
  }
  for (bool may_retry = true;; may_retry = false) {
    try {
      taken_.clear();
      write();
      finish_writing();
      if (space_.free_list().end() > end) writer_.note_growth();
      return;
    } catch (const Error& error) {
      if (!may_retry || !os::cannot_grow(error.code()) || space_.free_list().end() == end) throw;
    }
    writer_.discard();
    space_.give_back(taken_, end);
    make_room();
  }
}

void PageFlusher::note_leaf_after(Node last) {
  appended_bytes_ += last.size();
  last.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    if (!blob.is_stored()) appended_bytes_ += blob.length;
  });
}

void PageFlusher::make_room() {
  metas_.seal_or_recover();
  space_.reclaimer().reclaim_all();
}

bool PageFlusher::wipe(Extent extent) {
  const Geometry& geometry = pager_.geometry();
  std::string page(geometry.page_size(), '\0');
  bool has_wiped = false;
  begin_writing(Writeback::at_sync);
  for (PageId at = extent.first; at < extent.end(); at = at + 1) {
    const std::size_t size = pager_.file().file().read(geometry.offset_of(at), page);
    if (page.find_first_not_of('\0') >= size) continue;
    metas_.prepare_write_or_recover();
    view_.reader().forget({at, 1});
    std::memset(writer_.stage(at), 0, geometry.page_size());
    has_wiped = true;
  }
  writer_.flush();
  return has_wiped;
}

void PageFlusher::begin_writing(Writeback writeback) {
  const bool is_wasted = writeback == Writeback::early && !expects_sync_;
  writer_.begin_writing(is_wasted ? Writeback::at_sync : writeback);
}

void PageFlusher::write_trees(std::span<PageRef* const> roots, Writeback writeback) {
  begin_writing(writeback);
  for (PageRef* const root : roots) collect(reinterpret_cast<char*>(root), LastPath::written);
  write_collected();
}

void PageFlusher::write_coldest(std::span<PageRef* const> roots) {
  begin_writing(Writeback::at_sync);
  std::uint64_t records = 0;
  for (const PageRef* const root : roots) records += root->count();
  const auto from = static_cast<std::uint64_t>(hand_ * static_cast<double>(records));
  for (std::uint64_t hand : {from, std::uint64_t{0}}) {
    std::uint64_t rank = 0;
    for (PageRef* const root : roots) {
      sweep(reinterpret_cast<char*>(root), rank, hand);
      rank += root->count();
    }
    const bool is_enough = has_collected_enough();
    write_collected();
    if (is_enough) {
      hand_ = static_cast<double>(hand) / static_cast<double>(records + 1);
      spill_at_ = budget();
      return;
    }
  }
  write_trees(roots, Writeback::at_sync);
  // What outer savepoints keep in memory must not make every later change spill again.
  spill_at_ = std::max(budget(), dirty_.bytes() + (budget() / 2));
}

/// Lists leaves below the reference at `where`, whose first record has `rank`, from the rank `hand`
/// on, and moves that past them.
void PageFlusher::sweep(char* where, std::uint64_t rank, std::uint64_t& hand) {
  const auto ref = load<PageRef>(where);
  if (!ref.is_dirty() || rank + ref.count() <= hand || has_collected_enough()) return;
  const DirtyNode node(ref.dirty_page());
  if (node.is_leaf()) {
    collect(where, LastPath::written);
    hand = rank + ref.count();
  } else if (dirty_.owns_page(ref.dirty_page())) {
    for (std::size_t slot = 0; slot < node.slots(); ++slot) {
      sweep(DirtyNode::writable(node.extras()) + (slot * sizeof ref), rank, hand);
      rank += node.child(slot).count();
    }
  }
}

bool PageFlusher::has_collected_enough() const {
  return dirty_.bytes() - blob_bytes_ - pager_.geometry().bytes_in(leaves_.size()) <=
         budget() - (budget() / 8);
}

void PageFlusher::write_behind_last_leaf(PageRef& root, Writeback writeback) {
  begin_writing(writeback);
  collect(reinterpret_cast<char*>(&root), LastPath::left_dirty);
  write_collected();
}

BlobRef PageFlusher::write_now(const BlobRef& blob, std::string_view bytes) {
  begin_writing(Writeback::early);
  BlobRef written;
  write_in_any_room(blob.extent(pager_.geometry()).count,
                    [&] { written = write_blob(blob, bytes, {}); });
  return written;
}

void PageFlusher::refuse_in_stream(const char* action) const {
  if (!end_before_stream_) return;
  fail(Errc::invalid_argument, pager_.name(),
       std::string("cannot ") + action + " from the source of a value that is being put");
}

BlobSealer PageFlusher::begin_stream(std::uint64_t length) {
  refuse_in_stream("put a stream");
  BlobRef blob = pager_.file().codec().value_blob(length);
  assert(blob.has_pieces());
  begin_writing(Writeback::early);
  // A stream cannot be written again, so this does now what a second try would.
  if (writer_.is_cramped()) make_room();
  taken_.clear();
  end_before_stream_ = space_.free_list().end();
  blob.page = take_for_blob(blob).first;
  blob.birth = id();
  return {pager_.file().codec(), blob};
}

void PageFlusher::add_to_stream(BlobSealer& stream, std::string_view bytes) {
  metas_.prepare_write_or_recover();
  writer_.add_to_blob(stream, bytes);
  if (stream.written() < stream.blob().sealed_size()) return;
  finish_writing();
  note_form(stream.blob());
  end_before_stream_.reset();
}

void PageFlusher::abandon_stream() {
  writer_.discard();
  abandoned_end_ = std::max(abandoned_end_, space_.free_list().end());
  space_.give_back(taken_, std::exchange(end_before_stream_, std::nullopt).value_or(PageId{}));
}

Extent PageFlusher::set_aside(const BlobRef& blob) {
  const PageId old_end = space_.free_list().end();
  Extent place;
  begin_writing(Writeback::at_sync);
  write_in_any_room(blob.extent(pager_.geometry()).count, [&] {
    place = take_exactly(blob.extent(pager_.geometry()).count);
    // The value may be dropped unwritten, and the file must have all the pages that a meta counts.
    if (place.end() > old_end) write_zeros({old_end, place.end() - old_end});
  });
  return place;
}

void PageFlusher::write_zeros(Extent extent) {
  for (PageId page = extent.first; page < extent.end(); page = page + 1) {
    std::memset(writer_.stage(page), 0, pager_.geometry().page_size());
    view_.reader().note_zeroed(page);
  }
}

/// Lists the pages and the large values to write below the reference at `where`.
///
/// Returns whether the page that it refers to will be in the file. It will not if it leads to
/// memory that an outer savepoint owns, because a rollback needs that memory as it is.
bool PageFlusher::collect(char* where, LastPath last_path) {
  const PageRef ref = PageRef::load_from(where);
  if (!ref.is_dirty()) return true;
  if (!dirty_.owns_page(ref.dirty_page())) return false;
  const DirtyNode node(ref.dirty_page());
  bool complete = last_path == LastPath::written;
  node.for_each_blob([&](std::size_t slot, const BlobRef& blob) {
    if (blob.is_stored()) return;
    if (!dirty_.owns_blob(blob.dirty_bytes())) {
      complete = false;
      return;
    }
    blobs_.push_back({DirtyNode::writable(node.cell(slot).value.bytes().data()), blob});
    blob_bytes_ += blob.sealed_size();
  });
  if (!node.is_leaf()) {
    for (std::size_t slot = 0; (slot = node.dirty_child_from(slot)) < node.slots(); ++slot) {
      char* const child = DirtyNode::writable(node.extras()) + (slot * sizeof ref);
      const bool is_last = slot + 1 == node.slots();
      complete = collect(child, is_last ? last_path : LastPath::written) && complete;
    }
  }
  if (!complete) return false;
  (node.is_leaf() ? leaves_ : branches_).push_back({where, ref});
  blob_bytes_ += node.size() - node.page_size();
  has_wide_ = has_wide_ || node.is_wide();
  return true;
}

/// The memory is dropped last, as the writes may have to be made again.
void PageFlusher::write_collected() {
  const std::uint64_t pages =
      leaves_.size() + branches_.size() + blobs_.size() + pager_.geometry().pages_for(blob_bytes_);
  is_small_ = !expects_sync_ && pages <= TxnSpace::kSmallCommit;
  write_in_any_room(pages, [&] {
    const PageId old_end = space_.free_list().end();
    for (const auto& [where, blob] : blobs_) {
      store(where, write_blob(blob, {blob.dirty_bytes(), blob.length},
                              dirty_.place_of(blob.dirty_bytes())));
    }
    write_pages(leaves_, PageRole::leaf);
    write_pages(branches_, PageRole::branch);
    const PageId end = space_.free_list().end();
    if (end > old_end && is_small_ && writer_.may_copy() && may_grow_freely()) {
      const PageId stepped = writer_.end_of_step(end);
      space_.grow_to(stepped, TxnSpace::Tail::kept);
      write_zeros({end, stepped - end});
    }
  });
  for (const auto& blob : blobs_) dirty_.drop_blob(blob.dirty.dirty_bytes());
  for (const auto& leaf : leaves_) dirty_.drop_page(leaf.dirty.dirty_page());
  for (const auto& branch : branches_) dirty_.drop_page(branch.dirty.dirty_page());
  forget_collected();
  appended_bytes_ = 0;
}

void PageFlusher::write_pages(std::span<const Collected<PageRef>> pages, PageRole role) {
  constexpr std::size_t kManyPages = 256;
  if (pages.empty()) return;
  metas_.prepare_write_or_recover();
  space_.prepare_to_take(pages.size());
  const auto is_wide = [](const Collected<PageRef>& page) {
    return Node(page.dirty.dirty_page()).is_wide();
  };
  // Of those at the front of `pages`, how many are known to take one page each.
  std::size_t narrow = has_wide_ ? 0 : pages.size();
  while (!pages.empty()) {
    if (narrow == 0) {
      narrow = static_cast<std::size_t>(std::ranges::find_if(pages, is_wide) - pages.begin());
    }
    if (narrow == 0) {
      write_wide(pages.front());
      pages = pages.subspan(1);
      continue;
    }
    const Extent extent = taken_.emplace_back(take_for(pages.first(narrow), role));
    narrow -= extent.count;
    for (std::size_t i = 0; i < extent.count; ++i) {
      // A large transaction's pages have long left the processor's cache.
      if (pages.size() > kManyPages && i + 1 < pages.size()) {
        prefetch_all({pages[i + 1].dirty.dirty_page(), kMinPageSize});
      }
      write_page(pages[i], extent.first + i);
    }
    pages = pages.subspan(extent.count);
  }
}

/// Takes adjacent pages for the first of `pages`, or for more.
Extent PageFlusher::take_for(std::span<const Collected<PageRef>> pages, PageRole role) {
  std::uint64_t wanted = pages.size();
  if (is_small_) {
    // A copy costs the same wherever it goes, but a system call is worth saving.
    if (writer_.may_copy()) wanted = 1;
    const std::size_t level = Node(pages.front().dirty.dirty_page()).level();
    if (const Extent recent = space_.take_recent(wanted, level); recent.count != 0) return recent;
  }
  return space_.take_some(
      wanted, role,
      may_grow_freely() ? Growth::to_keep_pages_adjacent : Growth::only_if_nothing_is_free);
}

/// Gives a dirty page its number, birth and checksum, and makes its parent refer to it in the file.
void PageFlusher::write_page(const Collected<PageRef>& collected, PageId page) {
  const auto& [where, ref] = collected;
  const DirtyNode node(ref.dirty_page());
  if (node.is_leaf() && node.header().table != kCatalogId.value) {
    space_.sample_leaf(node);
  }

  // A copy to a page that has left the kernel's cache would have to read it from the disk first.
  const bool is_copied = writer_.may_copy_to(page) && view_.reader().has_seen(page);
  view_.reader().forget({page, 1});
  const crypto::MasterKey* const key = pager_.file().key().get();
  char* const out = is_copied ? writer_.spare_page() : writer_.stage(page);
  const PageRef written = pager_.file().codec().seal(ref, page, id(), out);
  written.store_to(where);
  // The pages of a large transaction would only crowd a mirror.
  constexpr std::uint64_t kMostMirrored = std::uint64_t{16} << 20U;
  if (key == nullptr || writer_.bytes_written() < kMostMirrored) {
    view_.reader().note_built(written, {out, node.page_size()});
  }
  if (key != nullptr) encrypt_node(*key, page, out);
  if (is_copied) {
    writer_.copy(page, out, node.is_leaf() && is_small_ ? use_of_leaves_ : PageWriter::Use::soon);
  }
}

void PageFlusher::write_wide(const Collected<PageRef>& collected) {
  const Geometry& geometry = pager_.geometry();
  Scratch scratch;
  const std::size_t size = Node(collected.dirty.dirty_page()).size();
  char* const sealed = static_cast<char*>(scratch.allocate(size, kCacheLine));
  const Extent extent = take_exactly(geometry.pages_for(size));
  store(collected.where, pager_.file().codec().seal(collected.dirty, extent.first, id(), sealed));
  if (pager_.file().is_encrypted()) encrypt_node(*pager_.file().key(), extent.first, sealed);
  for (std::uint64_t index = 0; index < extent.count; ++index) {
    put_bytes(writer_.stage(extent.first + index),
              {sealed + geometry.bytes_in(index), geometry.page_size()});
  }
  use(Feature::long_keys);
}

Extent PageFlusher::take_exactly(std::uint64_t pages) {
  metas_.prepare_write_or_recover();
  space_.prepare_to_take(pages);
  const Extent extent = taken_.emplace_back(space_.take_exactly(pages));
  view_.reader().forget(extent);
  return extent;
}

/// A transaction that grows the file by many large values does so in long steps. Its commit cuts
/// off what is left of the last.
Extent PageFlusher::take_for_blob(const BlobRef& blob) {
  const Geometry& geometry = pager_.geometry();
  const PageId old_end = space_.free_list().end();
  const Extent extent = take_exactly(blob.extent(geometry).count);
  const std::uint64_t step = writer_.ground_step();
  if (blob.has_pieces() && extent.count < step && extent.end() > old_end && may_grow_freely() &&
      writer_.bytes_written() >= geometry.bytes_in(2 * step)) {
    const PageId end{round_up(extent.end().value, step)};
    const PageId start = std::max(old_end, PageId{end.value - step});
    writer_.flush();
    space_.grow_to(end, TxnSpace::Tail::cut);
    writer_.lay_ground({start, end - start});
  }
  return extent;
}

BlobRef PageFlusher::write_blob(const BlobRef& blob, std::string_view bytes, Extent place) {
  if (place.count == 0) place = take_for_blob(blob);
  metas_.prepare_write_or_recover();
  view_.reader().forget(place);
  note_form(blob);
  return writer_.write_blob(blob, place.first, id(), bytes);
}

/// Makes all that has been staged readable through the transaction's reader.
void PageFlusher::finish_writing() {
  writer_.flush();
  view_.extend_to(space_.free_list().end());
}

}  // namespace coppice
