// The pages that a write transaction has taken and retired.
#pragma once

#include <vector>

#include "alloc/reclaimer.hpp"

namespace coppice {

/// Accounts for them by savepoint, so that a rollback or an abort can give back what was taken, and
/// a commit can log the rest. Every call needs the writer lock.
class TxnSpace {
 public:
  TxnSpace(Member& member, const DataFile& file)
      : file_(file), allocator_(file), reclaimer_(member, file, allocator_.free_list(), log_) {}

  /// Starts a transaction on `base`, whose pages `reader` reads.
  void begin(const PageReader& reader, const Meta& base, ForcedGrowth& forced_growth);
  /// Logs the transaction's changes in `next`. See `FreeListLog::record`.
  void record(const Meta& base, Meta& next, PageWriter& writer, Trim trim);
  /// Gives back all that the transaction took.
  void abort(const Meta& base);
  /// Comes last, however the transaction ends.
  void end() noexcept;
  /// Makes the next transaction read the free list afresh, as this copy may be wrong.
  void forget() noexcept { log_.forget(); }

  [[nodiscard]] const FreeList& free_list() const { return allocator_.free_list(); }
  [[nodiscard]] Allocator& allocator() { return allocator_; }
  [[nodiscard]] Reclaimer& reclaimer() { return reclaimer_; }
  /// What was done under the innermost savepoint, or with none open, by the whole transaction.
  [[nodiscard]] const SpaceUse& use() const { return levels_.back().use; }

  /// Whether the transaction has taken the page, under any savepoint.
  [[nodiscard]] bool has_taken(PageId page) const {
    return std::ranges::any_of(levels_,
                               [&](const Level& level) { return level.use.taken.contains(page); });
  }

  /// Comes before taking `pages` more, and frees old pages if they are many.
  void prepare_to_take(std::uint64_t pages) {
    reclaimer_.before_taking(use().taken.pages() + pages);
  }
  /// See `Allocator`.
  [[nodiscard]] Extent take_some(std::uint64_t wanted, Pool pool, Growth growth);
  [[nodiscard]] Extent take_exactly(std::uint64_t count);
  /// Undoes the latest calls of those two, which took `extents` when the file ended at `end`.
  void give_back(std::span<const Extent> extents, PageId end);
  /// Takes pages that were written in commit `birth` out of use.
  void drop(Extent extent, CommitId birth);
  void retain(Retention retention) { levels_.back().use.retentions.push_back(retention); }

  void begin_savepoint() { levels_.emplace_back(); }
  void commit_savepoint();
  void roll_back_savepoint();

 private:
  /// What was done under one savepoint. The first level is the transaction's own.
  struct Level {
    SpaceUse use;
    /// Pages that were taken under an outer savepoint and dropped under this one. A rollback would
    /// need them again.
    std::vector<Extent> superseded;
  };

  [[nodiscard]] Extent note_taken(Extent extent);
  void give_back(const Level& level);

  const DataFile& file_;
  Allocator allocator_;
  FreeListLog log_{file_, allocator_};
  Reclaimer reclaimer_;
  std::vector<Level> levels_{1};
  CommitId id_{};                   ///< Of the commit being made.
  std::uint64_t used_by_base_ = 0;  ///< Pages.
};

}  // namespace coppice
