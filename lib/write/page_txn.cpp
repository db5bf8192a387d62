#include "write/page_txn.hpp"

#include <cassert>

#include "alloc/stored_free_list.hpp"
#include "os/blocks.hpp"
#include "os/on_exit.hpp"

namespace coppice {

void PageTxn::begin(WriterLock::Clock::time_point deadline) {
  for (;;) {
    try {
      member_.lock_writer(deadline);
      OnExit undo([&] {
        space_.forget();
        end();
      });
      start();
      undo.cancel();
      return;
    } catch (const Error& error) {
      // Where the caller does the locking, another's commit may have overwritten what we read.
      if (error.code() != Errc::corrupt || !member_.is_overtaken()) throw;
    }
  }
}

void PageTxn::start() {
  assert(dirty_.bytes() == 0 && space_.use().taken.pages() == 0);
  if (id() == kCommitIdLimit) fail(Errc::store_full, pager_.name(), "has used every commit id");
  if (base().features != known_features_) {
    pager_.file().refuse_newer_format(pager_.file().read_metas());
    known_features_ = base().features;
  }
  // A recovery may have undone commits, whose changes our copy of the free list still has.
  if (recoveries_ != metas_.recoveries()) space_.forget();
  recoveries_ = metas_.recoveries();
  space_.reclaimer().refuse_stranded_readers();

  view_.extend_to(base().roots.end);
  view_.drop_old_maps();
  space_.begin(view_.reader(), base());
  size_limit_.begin(options(), base());
  flusher_.begin();
  stats_ = {};
  next_table_ = base().next_table;
  has_failed_ = false;
  space_.reclaimer().begin(size_limit_.is_near());
}

void PageTxn::abort() noexcept {
  const bool has_grown =
      std::max(space_.free_list().end(), flusher_.abandoned_end()) > base().roots.end;
  // A recovery under the transaction may have changed its base.
  if (metas_.has_failed()) has_failed_ = true;
  try {
    if (!has_failed_) space_.abort(base());
  } catch (...) {
    has_failed_ = true;
  }
  if (has_failed_) space_.forget();
  if (has_grown) member_.trim_file();
  end();
}

void PageTxn::end() noexcept {
  space_.end();
  flusher_.end();
  dirty_.clear();
  copies_made_ = copies_left_ = 0;
  view_.end();
  member_.unlock_writer();
}

/// The change may not take place, and no budget counts a copy that is left. So few may be left.
/// A copy takes fresh memory, and so is not made while a dirty page could reuse some.
Node PageTxn::check_in_copy(const PageRef& ref, PageCodec::Check check) {
  if (copies_left_ + copies_made_ == copies_.size() || dirty_.has_room_to_reuse() ||
      !geometry().contains(ref.extent(), reader().end()) ||
      Node(reader().stored_address_of(ref)).is_wide()) {
    return reader().check(ref, check).contents;
  }
  char* const copy = copies_[copies_made_++] = dirty_.make_room();
  os::copy_blocks(copy, reader().stored_address_of(ref), geometry().page_size());
  return codec().open(ref, {copy, geometry().page_size()}, check).contents;
}

bool PageTxn::copy_to_write(PageRef& ref, Node node) {
  const auto copies = std::span(copies_).first(copies_made_);
  char* page = nullptr;
  if (const auto checked = std::ranges::find(copies, node.data()); checked != copies.end()) {
    page = dirty_.adopt(std::exchange(*checked, nullptr));
  } else {
    const std::size_t size =
        ref.is_stored() ? geometry().bytes_in(reader().extent_of(ref).count) : node.size();
    bool is_intact = true;
    const auto copy_and_check = [&](char* copy) {
      os::copy_blocks(copy, node.data(), size);
      is_intact = !ref.is_stored() ||
                  codec().open(ref, {copy, size}, PageCodec::Check::checksum).fault == nullptr;
    };
    page = node.is_wide() || size != geometry().page_size() ? dirty_.make_wide(size, copy_and_check)
                                                            : dirty_.make_page(copy_and_check);
    if (!is_intact) return false;
  }
  if (ref.is_stored()) flusher_.note_replaced(ref, node.level());
  drop(ref);
  ref = PageRef::to_dirty(page, ref.count());
  return true;
}

char* PageTxn::new_node(Layout layout, TableId table, std::span<const Entry> entries) {
  const auto build = [&](char* node) {
    build_node(node, geometry().page_shift, layout, table, entries);
  };
  const std::size_t size = wide_size(layout, geometry().page_size(), entries);
  char* const node = size != 0 ? dirty_.make_wide(size, build) : dirty_.make_page(build);
  assert(DirtyNode(node).is_well_formed());
  return node;
}

BlobRef PageTxn::add_blob(std::string_view bytes) {
  // A long value goes straight to the file, as a copy would cost more than the system call. So does
  // one near the size limit, as the room that was found for it has to be taken now.
  constexpr std::size_t kWrittenAtOnce = std::size_t{64} << 10U;
  if (bytes.size() >= kWrittenAtOnce || size_limit_.is_near(bytes.size())) {
    return flusher_.write_now(codec().value_blob(bytes.size()), bytes);
  }
  const BlobRef blob = make_blob(codec().value_blob(bytes.size()), {});
  put_bytes(blob.dirty_bytes(), bytes);
  return blob;
}

BlobRef PageTxn::reserve_blob(std::size_t size) {
  // Near the size limit its room is taken now, or the next reservation would count on it too.
  const BlobRef shape = codec().value_blob(size);
  const BlobRef blob =
      make_blob(shape, size_limit_.is_near(size) ? flusher_.set_aside(shape) : Extent{});
  std::memset(blob.dirty_bytes(), 0, size);
  return blob;
}

BlobRef PageTxn::make_blob(BlobRef blob, Extent place) {
  blob.checksum = std::bit_cast<std::uint64_t>(dirty_.make_blob(blob, place));
  return blob;
}

void PageTxn::drop(const PageRef& ref) {
  if (ref.is_stored()) {
    drop_stored(reader().extent_of(ref), ref.birth());
  } else {
    dirty_.drop_page(ref.dirty_page());
  }
}

void PageTxn::drop(const BlobRef& blob) {
  if (blob.is_stored()) {
    drop_stored(blob.extent(geometry()), blob.birth);
  } else {
    const Extent place = dirty_.place_of(blob.dirty_bytes());
    if (place.count != 0) space_.drop(place, id());
    dirty_.drop_blob(blob.dirty_bytes());
  }
}

void PageTxn::drop_stored(Extent extent, CommitId birth) {
  if (!geometry().contains(extent, view_.reader().end())) {
    StoredFreeList::fail_inconsistent(pager_.name());
  }
  space_.drop(extent, birth);
}

void PageTxn::begin_savepoint() {
  space_.begin_savepoint();
  dirty_.begin_savepoint();
}

void PageTxn::commit_savepoint() {
  space_.commit_savepoint();
  dirty_.commit_savepoint();
}

void PageTxn::roll_back_savepoint() {
  space_.roll_back_savepoint();
  dirty_.roll_back_savepoint();
}

}  // namespace coppice
