// Syncing the data file in turn with other handles, and sharing a sync with them.
#pragma once

#include <atomic>
#include <chrono>

#include "file/data_file.hpp"
#include "lock/lock_file.hpp"
#include "lock/sync_lock.hpp"

namespace coppice {

/// A published commit that somebody wants durable.
struct SyncRequest {
  CommitId commit{};
  /// The store's counts when the request was made. If either moves, the commit may be lost.
  std::uint64_t failures = 0;
  std::uint64_t rollbacks = 0;
};

/// One handle's way to sync. It is thread-safe.
class Syncer {
 public:
  using Clock = std::chrono::steady_clock;

  /// A hold on the sync lock. Unless it is finished, it leaves the store in doubt.
  class Turn {
   public:
    Turn(Syncer& syncer, SlotRoles taken) : syncer_(syncer), taken_(taken) {}
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    /// If so, a sync proves nothing unless the unsynced pages are written again, as recovery does.
    [[nodiscard]] bool is_in_doubt() const { return taken_.is_in_doubt != 0; }
    void sync();
    /// Records that the commit in `slot` is durable, and releases the lock.
    void finish(std::size_t slot);
    [[nodiscard]] std::chrono::nanoseconds time_in_syncs() const { return time_in_syncs_; }

   private:
    Syncer& syncer_;
    SlotRoles taken_;
    std::uint64_t failures_ = syncer_.lock_.failures();
    std::chrono::nanoseconds time_in_syncs_{0};
    bool is_finished_ = false;
  };

  enum class Outcome : std::uint8_t {
    durable,
    needs_recovery,  ///< Take the writer lock, which recovers, and then ask again.
    rolled_back,
  };

  Syncer(const DataFile& file, LockFile& lock_file) : file_(file), lock_file_(lock_file) {}

  /// Waits for the sync lock, for a caller that holds the writer lock. The result starts a `Turn`.
  /// Throws `Errc::timed_out` at `deadline`.
  [[nodiscard]] SlotRoles wait_for_turn(Clock::time_point deadline = Clock::time_point::max());

  /// Waits until the commit is durable. If nobody is syncing, this thread syncs for all who wait.
  /// It needs no writer lock, and holds no writer up. Throws if a sync fails meanwhile.
  [[nodiscard]] Outcome wait_until_durable(const SyncRequest& request);

  /// Starts writing a part of the file to the disk, as the unsynced bytes come near to `limit`. The
  /// sync at the limit then has little left to do.
  void write_back_early(std::uint64_t unsynced, std::uint64_t limit, PageId end) const;

  /// Whether any handle is syncing now.
  [[nodiscard]] bool is_busy() const { return lock_.roles().syncer != 0; }
  /// A sync or a meta write has failed, so this handle must write no more.
  [[nodiscard]] bool has_failed() const { return has_failed_; }
  void mark_failed() noexcept { has_failed_ = true; }

 private:
  /// Since when a waiter has seen the same turn.
  struct Watch {
    std::uint64_t turn = ~std::uint64_t{0};
    Clock::time_point since;
  };

  void wait_for_syncer(SlotRoles seen, Watch& watch,
                       Clock::time_point deadline = Clock::time_point::max());
  [[nodiscard]] bool has_gone(CommitId commit) const;
  [[nodiscard]] bool is_overwrite_abandoned();

  const DataFile& file_;
  LockFile& lock_file_;
  SyncLock lock_{lock_file_.header().sync};
  std::atomic<bool> has_failed_{false};
};

}  // namespace coppice
