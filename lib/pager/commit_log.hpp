// The order of meta writes and syncs that makes a commit atomic and durable.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "coppice/reports.hpp"
#include "lock/pin_table.hpp"
#include "pager/data_file.hpp"
#include "pager/mapped_metas.hpp"

namespace coppice {

enum class Syncs : std::uint8_t {
  none,
  once,
  pages_first,  ///< And then the meta, which can so call its own commit durable.
};

/// Of the three meta slots, one holds the newest commit and one the last that is known to be
/// durable. A new meta goes to a slot that holds neither.
///
/// Every call but `start`, `adopt` and `is_all_durable` needs the writer lock.
class CommitLog {
 public:
  /// Fills in a new lock file, choosing the commit as recovery would, without writing.
  /// Reports an unclean end.
  static std::optional<Recovery> start(const DataFile& file, LockFile& lock);

  /// Makes `lock` go on from `meta`, in `slot`. Unless the metas are `sealed`, the next writer
  /// recovers.
  static void adopt(LockFile& lock, const Meta& meta, std::size_t slot, bool sealed);

  CommitLog(const DataFile& file, LockFile& lock, PinTable& pins)
      : file_(file), state_(lock.header().writer), pins_(pins), rollbacks_(state_.rollbacks) {}

  /// Finishes the work of a writer that died or failed, and reads the newest meta if another has
  /// written it. Comes first after taking the lock. Reports a recovery.
  std::optional<Recovery> catch_up();
  /// The same, but builds on the adopted commit as it is, and leaves recovery to `before_writing`.
  void catch_up_without_writing();
  /// Comes before a transaction's every write to the file.
  void before_writing() {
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
  [[nodiscard]] std::uint64_t unsynced_pages() const { return state_.unsynced_pages; }
  /// Changes whenever what a writer cached about earlier commits may no longer hold.
  [[nodiscard]] std::uint64_t recoveries() const { return recoveries_; }

  /// Grows each time that this handle writes a meta, or tries to.
  [[nodiscard]] std::uint64_t meta_writes() const { return meta_writes_; }

  /// While this holds, pages that the newest commit calls free may be in a reader's view.
  [[nodiscard]] bool has_stranded_readers() const { return state_.has_stranded_readers; }
  void clear_stranded_readers() { state_.has_stranded_readers = false; }

  /// Writes `next`, whose pages are written, syncs if asked, and only then shows it to readers.
  /// `unsynced_pages` are its live pages that were born since the durable commit.
  /// Returns the time spent in syncs.
  std::chrono::nanoseconds commit(Meta& next, Syncs syncs, std::uint64_t unsynced_pages);

  /// Whether a sync would find nothing to do, and nothing to report.
  [[nodiscard]] bool is_all_durable() const;
  /// Makes the newest commit durable.
  void sync();

  /// Syncs, and marks the newest commit durable in the other two slots. Later damage to it is then
  /// an error, never a silent step back in time.
  void seal();

  /// Gives back the part of the file that no commit needs. The length is crash state too, so it
  /// never falls below the durable commit's. A failure loses only space, and is ignored.
  void cut_file() const noexcept;

 private:
  [[nodiscard]] Recovery recover();
  void recover_under_transaction();
  void refuse_if_failed() const;
  void refuse_outside_commits();
  [[noreturn]] void fail_outside_commit() const;
  void write_meta(std::size_t slot, std::string_view bytes);
  void read_newest();
  template <class Step>
  void critically(Step&& step);
  void note_durable();

  const DataFile& file_;
  WriterState& state_;
  PinTable& pins_;
  std::optional<MappedMetas> metas_;
  Meta newest_;
  bool has_newest_ = false;
  std::uint64_t recoveries_ = 0;
  std::uint64_t meta_writes_ = 0;
  std::uint64_t rollbacks_;
  CommitId last_unsynced_{};  ///< This handle's last commit, unless it has seen that synced.
  /// A sync or a meta write has failed. What reached the disk is unknown, so this handle stops.
  std::atomic<bool> failed_{false};
};

}  // namespace coppice
