// A commit, from start to finish.

#include <algorithm>
#include <chrono>

#include "os/on_exit.hpp"
#include "os/process.hpp"
#include "write/page_txn.hpp"

namespace coppice {

/// The steps are those of "The path of a commit" in docs/architecture.md.
CommitStats PageTxn::commit(const CommitRequest& request,
                            const std::function<Roots()>& write_roots) {
  const Durability durability = request.durability.value_or(options().durability);
  flusher_.expect(durability);
  if (durability == Durability::grouped) space_.follow_group();
  OnExit abort_on_failure([&] {
    mark_failed();
    abort();
  });
  flusher_.refuse_in_stream("commit");

  // 1. Write the dirty pages, from the leaves up. That yields the new roots.
  const Roots roots = write_roots();
  if (!request.even_if_unchanged && !has_changes(roots, request)) {
    // The caller may act on what it has read, which another handle may have left unsynced. So the
    // base becomes as durable as a commit would be.
    const bool is_shared = durability == Durability::grouped && member_.can_sync_unlocked();
    if (durability != Durability::relaxed && !is_shared) metas_.sync_or_recover();
    const SyncRequest sync_request = metas_.request_sync();
    abort_on_failure.cancel();
    abort();
    if (is_shared) member_.wait_until_durable(sync_request);
    return {};
  }

  // 2. Build the meta.
  refuse_if_replaced(durability);
  metas_.prepare_write_or_recover();
  NewCommit made = describe_commit(roots, request, durability);

  // 3. Record in the free list which pages were taken and which retired.
  PageWriter& writer = flusher_.writer();
  space_.record(base(), next_, writer, request.trim_file ? Trim::fully : Trim::if_worthwhile);
  writer.flush();
  made.pages = space_.use().taken.pages();
  const PageId page_count = next_.roots.end;
  // A spill may have grown the file past the end of the base.
  const bool shrinks =
      page_count < std::max({base().roots.end, reader().end(), flusher_.abandoned_end()});
  CommitStats stats = stats_;
  stats.commit = next_.roots.commit.value;
  stats.bytes_written = writer.bytes_written() + kMetaSize;

  // 4 to 6. Write the meta, sync if that comes first, and publish.
  stats.sync_time = metas_.commit_or_recover(made, writer);
  if (!is_synced_under_lock(made.sync_time)) member_.note_unsynced({stats.commit}, made.pages);

  // 7. Trim the file, as far as a crash allows, and release the writer lock.
  if (shrinks || request.trim_file || metas_.can_trim_further()) member_.trim_file();
  SyncRequest sync_request;
  if (made.sync_time == SyncTime::after_unlocking) {
    sync_request = metas_.request_sync();
    member_.stand_aside();
  }
  abort_on_failure.cancel();
  end();

  // 8. Share a sync with the other commits that wait for one, or help the next one along. This
  // object may serve another thread by now, so only its constant members are used.
  if (made.sync_time == SyncTime::after_unlocking) {
    const auto start = std::chrono::steady_clock::now();
    member_.wait_until_durable(sync_request);
    stats.sync_time = std::chrono::steady_clock::now() - start;
  } else if (made.sync_time == SyncTime::never) {
    metas_.write_back_early(geometry().bytes_in(made.unsynced_pages), options().unsynced_limit,
                            page_count);
  }
  return stats;
}

/// Whether a commit of `roots` would differ from the base in anything but its id.
bool PageTxn::has_changes(const Roots& roots, const CommitRequest& request) const {
  return roots != base().roots || !space_.use().retentions.empty() ||
         size_limit_.is_change_to(base()) || request.trim_file ||
         request.origin.value_or(base().origin) != base().origin;
}

/// The check takes a system call, so relaxed commits make it once in a few milliseconds.
void PageTxn::refuse_if_replaced(Durability durability) {
  const std::int64_t now_ms = os::coarse_time_ms();
  if (durability == Durability::relaxed && now_ms == found_in_place_ms_) return;
  pager_.file().refuse_if_replaced();
  found_in_place_ms_ = now_ms;
}

/// Builds the meta in `next_`, with the base's free list as yet.
NewCommit PageTxn::describe_commit(const Roots& roots, const CommitRequest& request,
                                   Durability durability) {
  assert(!roots.unnamed.is_dirty() && !roots.catalog.is_dirty() && !roots.snapshots.is_dirty());
  next_.copy_from(base());
  // A backup whose tables have changed no longer equals the snapshot that it was made from.
  if (roots.unnamed != next_.roots.unnamed || roots.catalog != next_.roots.catalog) {
    next_.origin.snapshot = {};
  }
  next_.origin = request.origin.value_or(next_.origin);
  next_.history.copied = request.copied.value_or(next_.history.copied);
  next_.roots = roots;
  next_.roots.commit = id();
  next_.next_table = next_table_;
  flusher_.add_used_to(next_.features);
  if (request.key_slot) next_.set_key_slot(*request.key_slot);
  next_.size_limit = size_limit_.to_record(base());

  const CommitId durable = metas_.durable();
  std::uint64_t unsynced = metas_.unsynced_pages() + space_.use().taken.pages();
  for (const Retired& retired : space_.use().retired) {
    if (retired.birth > durable) unsynced -= std::min(unsynced, retired.extent.count);
  }
  // An opener goes by the newest meta's secret, so a recovery must never turn that meta down.
  return {.meta = next_,
          .sync_time =
              request.key_slot ? SyncTime::pages_first : choose_sync_time(durability, unsynced),
          .unsynced_pages = unsynced,
          .most_bytes = size_limit()};
}

SyncTime PageTxn::choose_sync_time(Durability durability, std::uint64_t unsynced_pages) const {
  const std::uint64_t unsynced = geometry().bytes_in(unsynced_pages);
  if (durability == Durability::relaxed) {
    // Recovery has to check every unsynced page, so even a relaxed handle keeps them bounded. While
    // another handle is seeing to that, this one goes on, though not for ever.
    const std::uint64_t limit = options().unsynced_limit;
    if (unsynced <= limit || (unsynced / 2 <= limit && metas_.is_anyone_syncing())) {
      return SyncTime::never;
    }
  }
  if (durability != Durability::full && member_.can_sync_unlocked()) {
    return SyncTime::after_unlocking;
  }
  // A second sync costs a large commit little. In return, recovery need not read its pages, and the
  // pages that it retires need not be kept for recovery to fall back on. In a small store, it
  // takes fewer of those to matter.
  constexpr std::uint64_t kMiB = std::uint64_t{1} << 20U;
  const std::uint64_t used = geometry().bytes_in(free_list().used_pages());
  const std::uint64_t large = std::clamp(used / 16, kMiB / 2, 4 * kMiB);
  const std::uint64_t retired = geometry().bytes_in(space_.use().retired_pages());
  return unsynced > 4 * kMiB || retired > large ? SyncTime::pages_first
                                                : SyncTime::before_publishing;
}

}  // namespace coppice
