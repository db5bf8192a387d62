// The one owner of a store's metas, syncs and recovery. docs/internals.md has the table of its
// states.
#pragma once

#include <atomic>
#include <cassert>
#include <chrono>
#include <functional>
#include <optional>
#include <vector>

#include "file/page_writer.hpp"
#include "lock/pin_table.hpp"
#include "meta/meta_slots.hpp"

namespace coppice {

/// When a commit is synced.
enum class SyncTime : std::uint8_t {
  never,
  after_unlocking,
  before_publishing,
  /// Before publishing too, but its pages are synced before its meta is written. The meta can then
  /// call its own commit durable, so that recovery never has to check those pages.
  pages_first,
};

[[nodiscard]] constexpr bool is_synced_under_lock(SyncTime time) {
  return time == SyncTime::before_publishing || time == SyncTime::pages_first;
}

/// A commit whose pages have all been written.
struct NewCommit {
  Meta& meta;
  SyncTime sync_time = SyncTime::never;  ///< Committing may make it earlier.
  std::uint64_t pages = 0;               ///< Those that it has written.
  std::uint64_t unsynced_pages =
      0;  ///< Those that it reaches and that were born after the durable commit.
  std::uint64_t most_bytes = 0;  ///< The size limit, or zero.
};

/// A published commit that somebody wants durable.
struct SyncRequest {
  CommitId commit{};
  /// The store's counts when the request was made. If either moves, the commit may be lost.
  std::uint64_t failures = 0;
  std::uint64_t rollbacks = 0;
};

/// Of the three meta slots, one holds the last commit that is known to be durable. No meta ever
/// goes over that one, so a crash that tears a meta cannot harm it.
///
/// Each handle has a keeper. They share a `MetaState`, and the `SlotRoles`, which say which slot is
/// which and whether the store is in doubt. Every call that can run a recovery has that word in its
/// name. A call needs the writer lock, unless it says otherwise.
class MetaKeeper {
 public:
  using Clock = std::chrono::steady_clock;
  /// Takes the writer lock and releases it again, which recovers if that is due.
  using Recover = std::function<void()>;

  /// Fills in a new lock file. It chooses the commit as recovery would, but writes nothing to the
  /// store. Returns a report if the store was not closed cleanly.
  static std::optional<Recovery> start(const DataFile& file, LockFile& lock,
                                       const std::optional<LastSync>& last_sync);
  /// Makes `lock` go on from the meta in `slot`. The store is then sealed or adopted.
  static void adopt(LockFile& lock, const MetaSlots& metas, std::size_t slot,
                    SyncLock::Known known);

  MetaKeeper(const DataFile& file, LockFile& lock, PinTable& pins)
      : file_(file), lock_(lock), pins_(pins) {}

  /// The first step after taking the writer lock. It reads the newest meta if another handle wrote
  /// it, and reports any recovery since this handle last looked.
  std::optional<Recovery> catch_up_or_recover(Clock::time_point deadline);
  /// Catches up, but builds on an adopted commit as it is. The first write then recovers.
  void catch_up();
  /// Throws if the metas show a commit that was not published through this lock file.
  void refuse_outside_commits(const Roots& published);
  /// Has `guard` called before anything is written to the file. It may throw to forbid that.
  void guard_writes(std::function<void()> guard) { write_guard_ = std::move(guard); }
  /// Comes before each of a transaction's writes to the file.
  void prepare_write_or_recover() {
    assert(lock_.holds_writer_lock());
    refuse_if_failed();
    if (write_guard_) write_guard_();
    if (health_.state == MetaState::adopted) [[unlikely]] {
      recover_adopted();
    }
    has_unpublished_pages_ = true;
  }
  /// Writes the meta, syncs if that is to come first, and publishes the commit. Returns the time in
  /// syncs. If it throws, nobody may know whether the commit took place.
  std::chrono::nanoseconds commit_or_recover(NewCommit& commit, PageWriter& writer);
  /// Makes the newest commit durable.
  void sync_or_recover();
  /// Syncs, and copies the newest meta to the other two slots, marked as durable. Later damage to
  /// that commit is then an error, never a step back in time.
  void seal_or_recover();
  /// Syncs the file with no turn and no change of state, for a handle that shares no lock file.
  void sync_file();
  /// Gives back the end of the file that no commit needs. A crash can bring the durable commit
  /// back, so the file never gets shorter than that one. A failure loses only space, and is
  /// ignored.
  void trim_file() const noexcept;
  /// Whether the last trim was held back by a durable commit that a shorter one has since replaced.
  [[nodiscard]] bool can_trim_further() const {
    return needed_end() < lock_.header().hints.trimmed_to.load(std::memory_order_relaxed);
  }

  [[nodiscard]] const Meta& newest() const { return newest_; }
  /// Appends the commits whose pages a crash may need, though nobody may be reading them.
  void list_crash_pins(std::vector<CommitId>& commits) const;
  /// At most this many pages of the newest commit were born after the durable one.
  [[nodiscard]] std::uint64_t unsynced_pages() const;
  /// Changes whenever what a writer has cached about earlier commits may no longer hold.
  [[nodiscard]] std::uint64_t recoveries() const { return recoveries_; }
  /// Grows each time that this handle writes a meta, or tries to.
  [[nodiscard]] std::uint64_t meta_writes() const { return meta_writes_; }
  /// While this holds, a reader may see pages that the newest commit calls free.
  [[nodiscard]] bool has_stranded_readers() const { return health_.has_stranded_readers; }
  void clear_stranded_readers() { health_.has_stranded_readers = false; }

  // The rest is thread-safe, and needs no writer lock.

  /// For a handle that has just joined. Reports the recovery that stepped back to the newest
  /// commit, if one did.
  [[nodiscard]] std::optional<Recovery> find_step_back() const;
  /// Has the next commit record that the ids from `from` on have been used before.
  void note_put_back(CommitId from) { lock_.header().put_back_from = from; }
  /// Whether the store is adopted, in doubt, or in the middle of a meta write.
  [[nodiscard]] bool is_recovery_due() const {
    return !is_in_order() || roles_.roles().is_in_doubt != 0;
  }
  /// A sync or a meta write has failed, so this handle writes no more.
  [[nodiscard]] bool has_failed() const { return has_failed_; }
  [[nodiscard]] bool is_anyone_syncing() const { return roles_.roles().syncer != 0; }
  [[nodiscard]] CommitId durable() const { return roles_.durable(); }
  [[nodiscard]] std::size_t newest_slot() const { return roles_.roles().newest % kMetaSlots; }
  /// The commit that is being synced outside the writer lock, if any is.
  [[nodiscard]] std::optional<CommitId> being_synced() const;
  /// A request for the commit that is the newest now.
  [[nodiscard]] SyncRequest request_sync() const;

  // These two are for a caller without the writer lock. If nobody is syncing, it syncs for all who
  // wait.

  /// Returns once a commit that this handle has made or built on is durable. Throws if it is lost.
  void share_sync_or_recover(const SyncRequest& request, const Recover& recover);
  /// Makes every commit so far durable.
  void sync_all_or_recover(const Recover& recover);

  /// Starts writing a part of the file to the disk, as the unsynced bytes come near to `limit`. The
  /// sync at the limit then has little left to do.
  void write_back_early(std::uint64_t unsynced, std::uint64_t limit, PageId end) const;

 private:
  /// A hold on the sync lock. Unless it is finished, it leaves the store in doubt.
  class Turn {
   public:
    /// Waits for the lock, for the holder of the writer lock. Throws `Errc::timed_out` at
    /// `deadline`.
    explicit Turn(MetaKeeper& keeper, Clock::time_point deadline = Clock::time_point::max())
        : Turn(keeper, keeper.wait_for_turn(deadline)) {}
    Turn(MetaKeeper& keeper, SlotRoles taken) : keeper_(keeper), taken_(taken) {}
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    /// If so, a sync proves nothing unless the unsynced pages are written again, as recovery does.
    [[nodiscard]] bool is_in_doubt() const { return taken_.is_in_doubt != 0; }
    void sync();
    /// Records that the commit in `slot` is durable, and releases the lock.
    void finish(std::size_t slot);

    std::chrono::nanoseconds time_in_syncs{0};

   private:
    MetaKeeper& keeper_;
    SlotRoles taken_;
    std::uint64_t failures_ = keeper_.roles_.failures();
    bool is_finished_ = false;
  };

  /// The last turn that a waiter has seen, and since when.
  using Watch = std::optional<std::pair<std::uint64_t, Clock::time_point>>;
  enum class Outcome : std::uint8_t { durable, needs_recovery, rolled_back };

  // In meta_keeper.cpp.
  [[nodiscard]] bool is_in_order() const {
    return health_.state == MetaState::open || health_.state == MetaState::sealed;
  }
  void move(std::initializer_list<MetaState> from, MetaState to);
  [[nodiscard]] Recovery recover(Turn& turn);
  void recover_adopted();
  void recover_under_transaction(Turn& turn);
  void note_rollback(const MetaSlots& metas, CommitId chosen);
  void hear_of_rollbacks(std::optional<Recovery>& recovery);
  void write_seal(Turn& turn);
  void write_slot(std::size_t slot, const MetaPage& page);
  [[nodiscard]] bool try_spare_newest(const NewCommit& commit);
  void date(Meta& next, CommitId put_back_from) const;
  [[nodiscard]] PageId needed_end() const;
  void refuse_if_failed() const;
  [[noreturn]] void fail_outside_commit() const;
  [[noreturn]] void fail_commits_lost();

  // In shared_sync.cpp.
  [[nodiscard]] SlotRoles wait_for_turn(Clock::time_point deadline);
  [[nodiscard]] Outcome wait_until_durable(const SyncRequest& request);
  void wait_for_syncer(SlotRoles seen, Watch& watch,
                       Clock::time_point deadline = Clock::time_point::max());
  [[nodiscard]] bool is_overwrite_abandoned();

  const DataFile& file_;
  LockFile& lock_;
  PinTable& pins_;
  MetaHealth& health_ = lock_.header().health;
  SyncLock roles_{lock_.header().sync};
  std::function<void()> write_guard_;
  std::optional<MappedMetas> mapped_;
  Meta newest_;
  MetaPage page_{};  ///< Room to read or write one, which is too large for a small stack.
  bool has_newest_ = false;
  bool has_unpublished_pages_ = false;  ///< The open transaction has written some to the file.
  std::uint64_t recoveries_ = 0;
  std::uint64_t meta_writes_ = 0;
  std::atomic<bool> has_failed_{false};
  std::atomic<std::uint64_t> rollbacks_{
      health_.rollbacks.load()};  ///< Those that this handle has heard of.
  /// This handle's last commit, unless it has seen that synced.
  std::atomic<std::uint64_t> last_unsynced_{0};
};

}  // namespace coppice
