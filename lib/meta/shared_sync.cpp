// How a `MetaKeeper` takes turns at syncing with other handles, and shares a sync with them.

#include <cassert>
#include <cmath>

#include "meta/meta_keeper.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"

namespace coppice {
namespace {

using namespace std::chrono_literals;

/// A stopped syncer looks just like a slow disk, and passing it over costs a recovery. So it gets
/// the time that even a slow disk would need.
std::chrono::milliseconds patience_for(std::uint64_t unsynced_bytes) {
  return 250ms + (50ms * static_cast<std::int64_t>(unsynced_bytes >> 20U));
}

}  // namespace

MetaKeeper::Turn::~Turn() {
  if (!is_finished_ && !keeper_.roles_.release_in_doubt(taken_)) keeper_.roles_.report_back();
}

void MetaKeeper::Turn::sync() {
  OnExit fail([&] {
    keeper_.has_failed_ = true;
    keeper_.roles_.note_failure();
  });
  const auto start = Clock::now();
  keeper_.file_.sync();
  time_in_syncs += Clock::now() - start;
  // A syncer that was passed over may have come back, and been told of a failure in our place.
  if (keeper_.roles_.failures() != failures_) fail_system(EIO, keeper_.file_.name(), "sync");
  fail.cancel();
}

void MetaKeeper::Turn::finish(std::size_t slot) {
  if (!keeper_.roles_.release_as_synced(taken_, slot)) keeper_.roles_.report_back();
  is_finished_ = true;
}

SlotRoles MetaKeeper::wait_for_turn(Clock::time_point deadline) {
  assert(lock_.holds_writer_lock());
  // No commit can be made meanwhile, so others sync twice at most before they have nothing to do.
  for (Watch watch;;) {
    const SlotRoles seen = roles_.roles();
    if (seen.syncer != 0) {
      wait_for_syncer(seen, watch, deadline);
    } else if (const auto taken =
                   roles_.try_take(seen, lock_.owner(), SyncLock::Target::under_writer_lock)) {
      return *taken;
    }
  }
}

std::optional<CommitId> MetaKeeper::being_synced() const {
  const SlotRoles roles = roles_.roles();
  return roles.syncing == kNoSlot ? std::nullopt
                                  : std::optional(roles_.commit_in(roles.syncing).id);
}

SyncRequest MetaKeeper::request_sync() const {
  // The counts are read first, so that a rollback of the commit always shows in them.
  SyncRequest request{.failures = roles_.failures(), .rollbacks = rollbacks_};
  request.commit = pins_.newest().commit;
  return request;
}

void MetaKeeper::share_sync_or_recover(const SyncRequest& request, const Recover& recover) {
  for (;; recover()) {
    const Outcome outcome = wait_until_durable(request);
    if (outcome == Outcome::rolled_back) fail_commits_lost();
    if (outcome == Outcome::durable) return;
  }
}

void MetaKeeper::sync_all_or_recover(const Recover& recover) {
  // Taking the writer lock also reports a failure or a rollback that has cost this handle commits.
  for (;; recover()) {
    const SyncRequest request = request_sync();
    if (has_failed_ || health_.rollbacks != rollbacks_) continue;
    if (wait_until_durable(request) == Outcome::durable) return;
  }
}

MetaKeeper::Outcome MetaKeeper::wait_until_durable(const SyncRequest& request) {
  for (Watch watch;;) {
    // A recovery counts its rollback before it reuses commit ids, so the counts are read last.
    const SlotRoles seen = roles_.roles();
    const bool is_durable = seen.is_unproven == 0 && durable() >= request.commit;
    if (roles_.failures() != request.failures) {
      has_failed_ = true;
      fail_system(EIO, file_.name(), "sync");
    }
    if (health_.rollbacks != request.rollbacks) return Outcome::rolled_back;
    if (is_durable) {
      // No later rollback can cost this handle anything older.
      std::uint64_t last = last_unsynced_;
      if (last <= request.commit.value) last_unsynced_.compare_exchange_strong(last, 0);
      return Outcome::durable;
    }

    if (seen.syncer != 0) {
      // If that sync began before our commit, the next one will cover it, and all others since.
      wait_for_syncer(seen, watch);
    } else if (seen.is_in_doubt != 0 || roles_.commit_in(newest_slot()).id < request.commit) {
      // In the second case a recovery has undone the commit, and had counted that before the
      // request.
      return Outcome::needs_recovery;
    } else if (seen.is_overwriting != 0) {
      roles_.wait(seen, kNap);
      if (is_overwrite_abandoned()) return Outcome::needs_recovery;
    } else if (const auto taken =
                   roles_.try_take(seen, lock_.owner(), SyncLock::Target::newest_slot)) {
      // From here on, writers spare this slot and this commit's pages.
      Turn turn(*this, *taken);
      turn.sync();
      turn.finish(taken->syncing);
    }
  }
}

void MetaKeeper::wait_for_syncer(SlotRoles seen, Watch& watch, Clock::time_point deadline) {
  const auto now = Clock::now();
  if (!watch || watch->first != seen.turn) watch.emplace(std::uint64_t{seen.turn}, now);
  const Clock::duration waited = now - watch->second;
  if ((waited >= kNap || now >= deadline) && lock_.clear_if_dead({seen.syncer})) {
    return;
  }
  if (now >= deadline) {
    fail(Errc::timed_out, file_.name(),
         "timed out waiting for a sync that must end before a recovery");
  }
  // One that holds the writer lock is never passed over, as the recovery would need that lock. Nor
  // is a thread of this handle, which cannot have been stopped alone, and shares our file
  // description. Nor is anybody once two processes share one.
  const bool may_pass_over = seen.syncing != kNoSlot && seen.syncer != lock_.owner().value &&
                             !lock_.header().sync.has_shared_errors;
  const std::uint64_t unsynced = health_.unsynced_pages;
  if (may_pass_over && waited >= patience_for(file_.geometry().bytes_in(unsynced))) {
    roles_.pass_over(seen);
  } else {
    roles_.wait(seen, std::min<Clock::duration>(kNap, deadline - now));
  }
}

/// Whether the writer that began to overwrite the newest meta has died or failed.
bool MetaKeeper::is_overwrite_abandoned() {
  if (roles_.roles().is_overwriting == 0) return false;
  const std::uint64_t holder = lock_.header().queue.holder;
  const bool is_gone = holder == 0 || lock_.clear_if_dead({holder >> 32U});
  return is_gone && roles_.roles().is_overwriting != 0;
}

/// Writing early is wasted on pages that change again, so it starts only at three quarters of the
/// limit. The file is then swept from front to back each time that the room left has halved. Each
/// sweep finds half as much to write as the one before.
void MetaKeeper::write_back_early(std::uint64_t unsynced, std::uint64_t limit, PageId end) const {
  constexpr std::uint32_t kSteps = 256;
  constexpr double kSweeps = 8;
  std::atomic<std::uint32_t>& steps_done = lock_.header().sync.writeback_steps;
  if (unsynced <= limit / 4 * 3 || unsynced >= limit) {
    if (unsynced <= limit / 2 && steps_done.load(std::memory_order_relaxed) != 0) steps_done = 0;
    return;
  }
  const double room = static_cast<double>(limit - unsynced) / static_cast<double>(limit);
  const auto due =
      static_cast<std::uint32_t>(kSteps * std::clamp(-2 - std::log2(room), 0.0, kSweeps));
  std::uint32_t step = steps_done;
  if (step >= due || !steps_done.compare_exchange_strong(step, due)) return;
  const std::uint64_t stride = file_.geometry().bytes_in((end.value / kSteps) + 1);
  for (step = std::max(step, due - std::min(due, kSteps)); step < due; ++step) {
    file_.file().start_writeback(stride * (step % kSteps), stride);
  }
}

}  // namespace coppice
