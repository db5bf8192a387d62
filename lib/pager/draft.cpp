// A draft's life: beginning, savepoints, commit and abort.

#include "pager/draft.hpp"

#include <algorithm>

#include "os/on_exit.hpp"

namespace coppice {

Draft::Draft(Pager& pager)
    : pager_(pager),
      member_(pager.sharing().for_writing()),
      allocator_(pager.file()),
      reclaimer_(member_, pager.file(), allocator_),
      writer_(pager.file()),
      dirty_(pager.geometry().page_size()) {}

void Draft::begin(WriterLock::Clock::time_point deadline) {
  for (;;) {
    try {
      member_.lock_writer(deadline);
      OnExit undo([&] {
        allocator_.forget();
        end();
      });
      start();
      undo.cancel();
      return;
    } catch (const Error& error) {
      if (error.code() != Errc::corrupt || !member_.is_overtaken()) throw;
    }
  }
}

void Draft::start() {
  const Options& options = pager_.options();
  if (id() == kCommitIdLimit) fail(Errc::store_full, pager_.name(), "has used every commit id");
  if (recoveries_ != commits().recoveries()) allocator_.forget();
  recoveries_ = commits().recoveries();
  reclaimer_.refuse_stranded_readers();
  read_up_to(base().roots.end);
  drop_old_maps();
  allocator_.catch_up(reader_, base());
  allocator_.place(std::nullopt);
  stats_ = {};
  origin_.reset();
  writer_.begin_transaction();
  next_table_ = base().next_table;
  size_limit_ = options.size_limit.value_or(base().size_limit);
  spill_at_ = options.dirty_budget;
  appended_bytes_ = 0;
  syncs_ = options.durability == Durability::full;
  failed_ = tidies_ = must_commit_ = is_limit_imposed_ = false;
  reclaimer_.begin(is_near_limit());
}

void Draft::make_room() {
  commits().seal();
  reclaimer_.reclaim_all();
}

void Draft::fail_full() const {
  fail(Errc::store_full, pager_.name(),
       "has reached its size limit of " + std::to_string(size_limit_) +
           " bytes; erase some records, or raise the limit");
}

bool Draft::has_room(std::uint64_t pages, std::uint64_t blob_size) const {
  const SpaceMap& map = allocator_.map();
  const std::uint64_t limit = size_limit_ >> geometry().page_shift;
  const std::uint64_t blob_pages = geometry().pages_for(blob_size);
  const std::uint64_t in_use = map.end().value - map.free().pages();
  if (in_use + geometry().pages_for(dirty_.bytes()) + pages + blob_pages > limit) return false;
  return blob_pages == 0 ||
         allocator_.end_after_taking(blob_pages).value <= std::max(limit, map.end().value);
}

void Draft::begin_savepoint() {
  levels_.emplace_back();
  dirty_.begin_savepoint();
}

void Draft::commit_savepoint() {
  Level inner = std::move(levels_.back());
  levels_.pop_back();
  SpaceUse& outer = levels_.back().use;
  // The shorter of each pair is copied, so that ending a deep nest takes linear time.
  if (inner.use.taken.extents() > outer.taken.extents()) std::swap(inner.use.taken, outer.taken);
  if (inner.use.retired.size() > outer.retired.size()) inner.use.retired.swap(outer.retired);
  inner.use.taken.for_each([&](Extent extent) { static_cast<void>(outer.taken.insert(extent)); });
  outer.retired.insert(outer.retired.end(), inner.use.retired.begin(), inner.use.retired.end());
  outer.keeps.insert(outer.keeps.end(), inner.use.keeps.begin(), inner.use.keeps.end());
  for (const Extent extent : inner.superseded) drop(extent, id());
  dirty_.commit_savepoint();
}

void Draft::roll_back_savepoint() {
  levels_.back().use.taken.for_each([&](Extent extent) { allocator_.give_back(extent); });
  levels_.pop_back();
  dirty_.roll_back_savepoint();
}

CommitStats Draft::commit(const Roots& roots) {
  const bool is_unchanged = !must_commit_ && roots == base().roots &&
                            levels_.back().use.keeps.empty() &&
                            (is_limit_imposed_ || size_limit_ == base().size_limit) &&
                            origin_.value_or(base().origin) == base().origin;
  try {
    if (!is_unchanged) write_commit(roots);
    // The caller may rely on what it found there, which a relaxed handle may have left unsynced.
    if (is_unchanged && syncs_) commits().sync();
  } catch (...) {
    mark_failed();
    abort();
    throw;
  }
  if (is_unchanged) {
    abort();
    return {};
  }
  const CommitStats stats = stats_;
  end();
  return stats;
}

void Draft::write_commit(const Roots& roots) {
  CommitLog& commits = member_.commits();
  commits.before_writing();
  SpaceUse& use = levels_.back().use;
  std::uint64_t unsynced = commits.unsynced_pages() + use.taken.pages();
  std::uint64_t retired_pages = 0;
  for (const Retired& retired : use.retired) {
    retired_pages += retired.extent.count;
    if (retired.birth > commits.durable()) unsynced -= std::min(unsynced, retired.extent.count);
  }

  Meta& next = next_ = base();
  if (roots.unnamed != next.roots.unnamed || roots.catalog != next.roots.catalog) {
    next.origin.snapshot = {};
  }
  next.origin = origin_.value_or(next.origin);
  next.roots = roots;
  next.roots.commit = id();
  next.next_table = next_table_;
  next.size_limit = is_limit_imposed_ ? std::max(next.size_limit, size_limit_) : size_limit_;
  allocator_.record(use, base(), next, writer_, tidies_);
  writer_.flush();

  const bool shrinks = next.roots.end < std::max(base().roots.end, reader_.end());
  // A large commit takes a second sync, so that recovery need neither read it nor fall back from
  // it.
  constexpr std::uint64_t kLarge = std::uint64_t{4} << 20U;
  Syncs syncs = geometry().bytes_in(std::max(unsynced, retired_pages)) > kLarge ? Syncs::pages_first
                                                                                : Syncs::once;
  if (!syncs_ && geometry().bytes_in(unsynced) <= pager_.options().unsynced_limit) {
    syncs = Syncs::none;
  }
  stats_.commit = next.roots.commit.value;
  stats_.bytes_written = writer_.bytes_written() + kMetaSize;
  stats_.sync_time = commits.commit(next, syncs, unsynced);
  if (shrinks) commits.cut_file();
}

void Draft::abort() noexcept {
  const PageId base_end = base().roots.end;
  const bool has_grown = allocator_.map().end() > base_end;
  try {
    if (!failed_) {
      for (const Level& level : levels_) {
        level.use.taken.for_each([&](Extent extent) { allocator_.give_back(extent); });
      }
      allocator_.abandon(base_end);
    }
  } catch (...) {
    failed_ = true;
  }
  if (failed_) allocator_.forget();
  if (has_grown) commits().cut_file();
  end();
}

void Draft::end() noexcept {
  levels_.erase(levels_.begin() + 1, levels_.end());
  levels_.front().use.clear();
  levels_.front().superseded.clear();
  leaves_.clear();
  branches_.clear();
  dirty_.clear();
  writer_.discard();
  drop_old_maps();
  member_.unlock_writer();
}

}  // namespace coppice
