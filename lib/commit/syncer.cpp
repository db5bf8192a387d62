#include "commit/syncer.hpp"

#include <cassert>
#include <cmath>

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

Syncer::Turn::~Turn() {
  if (!is_finished_ && !syncer_.lock_.release_in_doubt(taken_)) syncer_.lock_.report_back();
}

void Syncer::Turn::sync() {
  OnExit fail([&] {
    syncer_.mark_failed();
    syncer_.lock_.note_failure();
  });
  const auto start = std::chrono::steady_clock::now();
  syncer_.file_.sync();
  time_in_syncs_ += std::chrono::steady_clock::now() - start;
  // A syncer that was passed over may have come back, and been told of a failure in our place.
  if (syncer_.lock_.failures() != failures_) fail_system(EIO, syncer_.file_.name(), "sync");
  fail.cancel();
}

void Syncer::Turn::finish(std::size_t slot) {
  if (!syncer_.lock_.release_as_synced(taken_, slot)) syncer_.lock_.report_back();
  is_finished_ = true;
}

SlotRoles Syncer::wait_for_turn(Clock::time_point deadline) {
  assert(lock_file_.holds_writer_lock());
  // No commit can be made meanwhile, so others sync twice at most before they have nothing to do.
  for (Watch watch;;) {
    const SlotRoles seen = lock_.roles();
    if (seen.syncer != 0) {
      wait_for_syncer(seen, watch, deadline);
    } else if (const auto taken =
                   lock_.try_take(seen, lock_file_.owner(), SyncLock::Target::under_writer_lock)) {
      return *taken;
    }
  }
}

Syncer::Outcome Syncer::wait_until_durable(const SyncRequest& request) {
  for (Watch watch;;) {
    // A recovery counts its rollback before it reuses commit ids, so the counts are read last.
    const SlotRoles seen = lock_.roles();
    const bool is_durable = seen.is_adopted == 0 && lock_.durable().id >= request.commit;
    if (lock_.failures() != request.failures) {
      mark_failed();
      fail_system(EIO, file_.name(), "sync");
    }
    if (lock_file_.header().writer.rollbacks != request.rollbacks) return Outcome::rolled_back;
    if (is_durable) return Outcome::durable;

    if (seen.syncer != 0) {
      // If that sync began before our commit, the next one will cover it, and all others since.
      wait_for_syncer(seen, watch);
    } else if (seen.is_in_doubt != 0 || has_gone(request.commit)) {
      return Outcome::needs_recovery;
    } else if (seen.is_overwriting != 0) {
      lock_.wait(seen, kNap);
      if (is_overwrite_abandoned()) return Outcome::needs_recovery;
    } else if (const auto taken =
                   lock_.try_take(seen, lock_file_.owner(), SyncLock::Target::newest_slot)) {
      // From here on, writers spare this slot and this commit's pages.
      Turn turn(*this, *taken);
      turn.sync();
      turn.finish(taken->syncing);
    }
  }
}

/// Whether a recovery has undone the commit, though its rollback was counted before the request.
bool Syncer::has_gone(CommitId commit) const {
  // A commit is published only after its slot has become the newest.
  return lock_.commit_in(lock_.roles().newest).id < commit;
}

void Syncer::wait_for_syncer(SlotRoles seen, Watch& watch, Clock::time_point deadline) {
  const auto now = std::chrono::steady_clock::now();
  if (watch.turn != seen.turn) watch = {seen.turn, now};
  if ((now - watch.since >= kNap || now >= deadline) && lock_file_.clear_if_dead({seen.syncer})) {
    return;
  }
  if (now >= deadline) {
    fail(Errc::timed_out, file_.name(),
         "timed out waiting for a sync that must end before a recovery");
  }
  // One that holds the writer lock is never passed over, as the recovery would need that lock. Nor
  // is a thread of this handle, which cannot have been stopped alone, and shares our file
  // description.
  const bool may_pass_over = seen.syncing != kNoSlot && seen.syncer != lock_file_.owner().value;
  const std::uint64_t unsynced = lock_file_.header().writer.unsynced_pages;
  if (may_pass_over && now - watch.since >= patience_for(file_.geometry().bytes_in(unsynced))) {
    lock_.pass_over(seen);
  } else {
    lock_.wait(seen, std::min<Clock::duration>(kNap, deadline - now));
  }
}

/// Whether the writer that began to overwrite the newest meta has died or failed.
bool Syncer::is_overwrite_abandoned() {
  if (lock_.roles().is_overwriting == 0) return false;
  const std::uint64_t holder = lock_file_.header().queue.holder;
  const bool is_gone = holder == 0 || lock_file_.clear_if_dead({holder >> 32U});
  return is_gone && lock_.roles().is_overwriting != 0;
}

/// Writing early is wasted on pages that change again, so it starts only at three quarters of the
/// limit. The file is then swept from front to back each time that the room left has halved. Each
/// sweep finds half as much to write as the one before.
void Syncer::write_back_early(std::uint64_t unsynced, std::uint64_t limit, PageId end) const {
  constexpr std::uint32_t kSteps = 256;
  constexpr double kSweeps = 8;
  std::atomic<std::uint32_t>& steps_done = lock_file_.header().sync.writeback_steps;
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
