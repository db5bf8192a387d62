// The meta writes and syncs that make commits atomic and durable.
#pragma once

#include <cassert>
#include <cstdint>
#include <optional>

#include "coppice/reports.hpp"
#include "file/data_file.hpp"
#include "file/mapped_metas.hpp"
#include "lock/pin_table.hpp"

namespace coppice {

/// Of the three meta slots, one holds the newest commit and one the last that is known to be
/// durable. A new meta goes to a slot that holds neither, so a crash that tears it harms neither.
/// Writers tell each other which slot is which through the lock file's `WriterState`.
///
/// Every call but `start`, `adopt`, `durable` and `is_all_durable` needs the writer lock.
class MetaWriter {
 public:
  /// Fills in a new lock file. It chooses the commit as recovery would, but writes nothing to the
  /// store. Returns a report if the store was not closed cleanly.
  static std::optional<Recovery> start(const DataFile& file, LockFile& lock);
  /// Makes `lock` go on from `meta`, which lies in `slot`. Unless the store `is_sealed`, the next
  /// writer recovers.
  static void adopt(LockFile& lock, const Meta& meta, std::size_t slot, bool is_sealed);

  MetaWriter(const DataFile& file, LockFile& lock, PinTable& pins)
      : file_(file), lock_(lock), pins_(pins), rollbacks_(state_.rollbacks.load()) {}

  /// The first step after taking the writer lock. Recovers if the last writer died or failed in
  /// mid-commit, and reads the newest meta if another handle wrote it. Reports a recovery.
  std::optional<Recovery> catch_up();
  /// The same, but builds on the adopted commit as it is, and leaves recovery to `before_writing`.
  void catch_up_without_writing();
  /// Comes before each of a transaction's writes to the file.
  void before_writing() {
    assert(lock_.holds_writer_lock());
    if (state_.needs_recovery) [[unlikely]] {
      recover_under_transaction();
    }
  }

  [[nodiscard]] const Meta& newest() const { return newest_; }
  [[nodiscard]] CommitId durable() const { return {state_.durable_commit}; }
  /// The oldest commit that a recovery could choose, going by the metas alone.
  [[nodiscard]] CommitId fallback() const {
    return state_.sealed ? newest_.roots.commit : newest_.durable;
  }
  /// The pages of the newest commit that were born after the durable one.
  [[nodiscard]] std::uint64_t unsynced_pages() const { return state_.unsynced_pages; }
  /// Changes whenever what a writer has cached about earlier commits may no longer hold.
  [[nodiscard]] std::uint64_t recoveries() const { return recoveries_; }
  /// Grows each time that this handle writes a meta, or tries to.
  [[nodiscard]] std::uint64_t meta_writes() const { return meta_writes_; }

  /// While this holds, a reader may see pages that the newest commit calls free.
  [[nodiscard]] bool has_stranded_readers() const { return state_.has_stranded_readers; }
  void clear_stranded_readers() { state_.has_stranded_readers = false; }

  /// Whether a sync would find nothing to do, and nothing to report.
  [[nodiscard]] bool is_all_durable() const;
  /// Makes the newest commit durable.
  void sync();
  /// Syncs, and copies the newest meta to the other two slots, marked as durable. Later damage to
  /// that commit is then an error, never a silent step back in time.
  void seal();

  /// Gives back the end of the file that no commit needs. A crash can bring the durable commit
  /// back, so the file never gets shorter than that one. A failure loses only space, and is
  /// ignored.
  void trim_file() const noexcept;

 private:
  friend class PendingCommit;

  [[nodiscard]] Recovery recover();
  void note_rollback(const MetaSlots& metas, CommitId chosen);
  void recover_under_transaction();
  void refuse_if_failed() const;
  void refuse_outside_commits();
  [[noreturn]] void fail_outside_commit() const;
  void read_newest();
  /// Any process can write the lock file, so what it says is never trusted to be in range.
  [[nodiscard]] std::size_t newest_slot() const { return state_.newest_slot % kMetaSlots; }

  /// These bracket each step that leaves the disk in an unknown state if it fails, or if its
  /// process dies. Unless the second is reached, the next writer recovers and this handle writes no
  /// more.
  void enter_unsafe_step();
  void leave_unsafe_step();
  void write_slot(std::size_t slot, std::string_view bytes);
  void note_durable();

  const DataFile& file_;
  LockFile& lock_;
  WriterState& state_ = lock_.header().writer;
  PinTable& pins_;
  std::optional<MappedMetas> mapped_;
  Meta newest_;
  bool has_newest_ = false;
  std::uint64_t recoveries_ = 0;
  std::uint64_t meta_writes_ = 0;
  std::atomic<std::uint64_t> rollbacks_;  ///< Those that this handle has heard of.
  CommitId last_unsynced_{};  ///< This handle's last commit, unless it has seen that synced.
  std::atomic<bool> is_in_unsafe_step_{false};
};

}  // namespace coppice
