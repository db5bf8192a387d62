// The meta writes and syncs that make commits atomic and durable.
#pragma once

#include <cassert>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "commit/syncer.hpp"
#include "coppice/reports.hpp"
#include "file/data_file.hpp"
#include "file/mapped_metas.hpp"
#include "lock/pin_table.hpp"

namespace coppice {

/// Of the three meta slots, one holds the last commit that is known to be durable. No meta ever
/// goes over that one, so a crash that tears a meta cannot harm it. Handles tell each other which
/// slot is which through the lock file's `SlotRoles`.
///
/// Every call needs the writer lock, unless it says otherwise.
class MetaWriter {
 public:
  /// Fills in a new lock file. It chooses the commit as recovery would, but writes nothing to the
  /// store. Returns a report if the store was not closed cleanly.
  static std::optional<Recovery> start(const DataFile& file, LockFile& lock,
                                       const std::optional<LastSync>& last_sync);
  /// Makes `lock` go on from `meta`, which lies in `slot`. Unless the store is sealed, the next
  /// writer recovers.
  static void adopt(LockFile& lock, const Meta& meta, std::size_t slot, SyncLock::Known known);

  MetaWriter(const DataFile& file, LockFile& lock, PinTable& pins)
      : file_(file), lock_(lock), pins_(pins), rollbacks_(state_.rollbacks.load()) {}

  /// The first step after taking the writer lock. Recovers if the last writer died or failed in
  /// mid-commit, and reads the newest meta if another handle wrote it. Reports a recovery.
  std::optional<Recovery> catch_up(Syncer::Clock::time_point deadline);
  /// Catches up, but builds on the adopted commit as it is, and leaves recovery to
  /// `before_writing`.
  void catch_up_without_writing();
  /// Has `guard` called before anything is written to the file. It may throw to forbid that.
  void guard_writes(std::function<void()> guard) { write_guard_ = std::move(guard); }
  /// Comes before each of a transaction's writes to the file.
  void before_writing() {
    assert(lock_.holds_writer_lock());
    refuse_if_failed();
    if (write_guard_) write_guard_();
    if (state_.needs_recovery) [[unlikely]] {
      Syncer::Turn turn(syncer_, syncer_.wait_for_turn());
      recover_under_transaction(turn);
    }
    has_unpublished_pages_ = true;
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

  [[nodiscard]] NextPages& next_pages() { return state_.next_pages; }
  [[nodiscard]] ForcedGrowth& forced_growth() { return state_.forced_growth; }

  /// While this holds, a reader may see pages that the newest commit calls free.
  [[nodiscard]] bool has_stranded_readers() const { return state_.has_stranded_readers; }
  void clear_stranded_readers() { state_.has_stranded_readers = false; }

  // These need no lock.
  [[nodiscard]] Syncer& syncer() { return syncer_; }
  [[nodiscard]] CommitId durable() const { return roles_.durable().id; }
  [[nodiscard]] bool needs_recovery() const {
    return state_.needs_recovery || roles_.roles().is_in_doubt != 0;
  }
  /// Whether `catch_up` has a failure or a rollback to report.
  [[nodiscard]] bool has_bad_news() const {
    return syncer_.has_failed() || state_.rollbacks != rollbacks_;
  }
  /// A request for the commit that is the newest now.
  [[nodiscard]] SyncRequest request_sync() const;
  /// This handle has seen that commit durable, so no later rollback can have cost it anything
  /// older.
  void note_synced(CommitId commit);
  [[noreturn]] void fail_commits_lost();

  /// Syncs a commit that was adopted and not yet recovered, which no other handle can be syncing.
  void sync_adopted();
  /// Comes before a commit that needs the pages before `end`, and that will not wait for a sync. If
  /// its meta may have to go over the newest, this copies the newest to the end of the file. False
  /// if that would take the file past `most_bytes`, unless those are zero, or if the disk is full.
  [[nodiscard]] bool try_spare_newest(PageId end, std::uint64_t most_bytes);
  /// Dates the meta of the next commit. See `History`.
  void date(Meta& next) const;
  /// Makes the newest commit durable.
  void sync();
  /// Syncs, and copies the newest meta to the other two slots, marked as durable. Later damage to
  /// that commit is then an error, never a silent step back in time.
  void seal();

  /// Gives back the end of the file that no commit needs. A crash can bring the durable commit
  /// back, so the file never gets shorter than that one. A failure loses only space, and is
  /// ignored.
  void trim_file() const noexcept;
  /// Whether the last trim was held back by a durable commit that a shorter one has since replaced.
  [[nodiscard]] bool can_trim_further() const {
    return needed_end() < lock_.header().hints.trimmed_to.load(std::memory_order_relaxed);
  }

 private:
  friend class PendingCommit;

  /// A step that leaves the metas in an unknown state if it fails, or if its process dies. Unless
  /// it is finished, the next writer recovers and this handle writes no more.
  class UnsafeStep {
   public:
    explicit UnsafeStep(MetaWriter& metas) : metas_(&metas) { metas.state_.needs_recovery = true; }
    UnsafeStep(const UnsafeStep&) = delete;
    UnsafeStep& operator=(const UnsafeStep&) = delete;
    ~UnsafeStep() {
      if (metas_ != nullptr) metas_->syncer_.mark_failed();
    }
    void finish() { std::exchange(metas_, nullptr)->state_.needs_recovery = false; }

   private:
    MetaWriter* metas_;
  };

  [[nodiscard]] Recovery recover(Syncer::Turn& turn);
  void note_rollback(const MetaSlots& metas, CommitId chosen);
  void recover_under_transaction(Syncer::Turn& turn);
  void hear_of_rollbacks(std::optional<Recovery>& recovery);
  void refuse_if_failed() const;
  void refuse_outside_commits();
  [[noreturn]] void fail_outside_commit() const;
  void read_newest();
  [[nodiscard]] PageId needed_end() const;
  [[nodiscard]] std::size_t newest_slot() const { return roles_.roles().newest % kMetaSlots; }
  void write_seal(Syncer::Turn& turn);
  void write_slot(std::size_t slot, std::string_view bytes);

  const DataFile& file_;
  LockFile& lock_;
  WriterState& state_ = lock_.header().writer;
  SyncLock roles_{lock_.header().sync};
  Syncer syncer_{file_, lock_};
  PinTable& pins_;
  std::function<void()> write_guard_;
  std::optional<MappedMetas> mapped_;
  Meta newest_;
  bool has_newest_ = false;
  std::uint64_t recoveries_ = 0;
  std::uint64_t meta_writes_ = 0;
  std::atomic<std::uint64_t> rollbacks_;  ///< Those that this handle has heard of.
  /// This handle's last commit, unless it has seen that synced.
  std::atomic<std::uint64_t> last_unsynced_{0};
  bool has_unpublished_pages_ = false;  ///< The open transaction has written some to the file.
};

}  // namespace coppice
