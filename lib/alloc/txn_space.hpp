// A writer's free list, and the pages that its transaction has taken and retired.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "alloc/allocator.hpp"
#include "alloc/recent_pages.hpp"
#include "alloc/reclaimer.hpp"

namespace coppice {

/// Owns the free list, which lasts from one transaction to the next. It takes the pages that the
/// allocator chooses, and accounts for them by savepoint, so that a rollback or an abort can give
/// them back and a commit can log the rest. Every call needs the writer lock.
class TxnSpace {
 public:
  /// A commit of up to this many pages is small.
  static constexpr std::uint64_t kSmallCommit = 16;

  TxnSpace(Member& member, const DataFile& file)
      : member_(member),
        file_(file),
        hints_(member.allocator_hints()),
        list_(file.geometry().first_page()),
        reclaimer_(member, file, list_, log_) {}

  /// Starts a transaction on `base`, whose pages `reader` reads.
  void begin(const PageReader& reader, const Meta& base);
  /// Logs the transaction's changes in `next`. See `FreeListLog::record`.
  void record(const Meta& base, Meta& next, PageWriter& writer, Trim trim);
  /// Gives back all that the transaction took.
  void abort(const Meta& base);
  /// Comes last, however the transaction ends.
  void end() noexcept;
  /// Makes the next transaction read the free list afresh, as this copy may be wrong.
  void forget() noexcept { log_.forget(); }

  [[nodiscard]] const FreeList& free_list() const { return list_; }
  [[nodiscard]] Reclaimer& reclaimer() { return reclaimer_; }
  /// What was done under the innermost savepoint, or with none open, by the whole transaction.
  [[nodiscard]] const SpaceUse& use() const { return levels_.back().use; }

  /// Whether the transaction has taken the page, under any savepoint.
  [[nodiscard]] bool has_taken(PageId page) const {
    return std::ranges::any_of(levels_,
                               [&](const Level& level) { return level.use.taken.contains(page); });
  }

  /// Makes this transaction take the first free pages outside `avoided`, as compaction must.
  void pack_to_front(Extent avoided) { packs_around_ = avoided; }
  /// Makes this transaction put its pages right after those of the last grouped commit, so that the
  /// sync that they share has few writes to make.
  void follow_group() { follows_group_ = true; }
  /// Adds a leaf that is being written to the sample that sets the file's spare room.
  void sample_leaf(Node leaf) { hints_.sample = add_leaf(hints_.sample, leaf); }

  /// Comes before taking `pages` more, and frees old pages if they are many.
  void prepare_to_take(std::uint64_t pages) {
    reclaimer_.before_taking(use().taken.pages() + pages);
  }
  /// Takes from one to `wanted` adjacent pages.
  [[nodiscard]] Extent take_some(std::uint64_t wanted, PageRole role, Growth growth);
  /// Notes that a page at `level` of a tree is being replaced, and so may soon be free.
  void note_replaced(PageId page, std::size_t level) { recent_at(level).add(page); }
  /// Takes `count` adjacent pages with no search, where a page of that level was lately replaced,
  /// or takes none.
  [[nodiscard]] Extent take_recent(std::uint64_t count, std::size_t level);
  [[nodiscard]] PageId likely_next_leaf() const { return recent_.front().next(); }
  /// What the commit does with free pages at the end of the file.
  enum class Tail : std::uint8_t { kept, cut };
  /// Adds free pages up to `end`, which the caller writes.
  void grow_to(PageId end, Tail tail);
  /// Takes exactly `count` adjacent pages.
  [[nodiscard]] Extent take_exactly(std::uint64_t count);
  /// Where `take_exactly(count)` would take them.
  [[nodiscard]] PageId place_for(std::uint64_t count) const;
  /// Undoes the latest takings, which took `extents` when the file ended at `end`.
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

  [[nodiscard]] RecentPages& recent_at(std::size_t level) {
    return recent_[std::min(level, recent_.size() - 1)];
  }
  [[nodiscard]] std::uint64_t window() const;
  [[nodiscard]] PageId trimmed_end(Trim trim) const;
  [[nodiscard]] Extent choose_some(std::uint64_t wanted, PageRole role, Growth growth);
  Extent take_from_list(Extent extent);
  Extent take(Extent extent);
  void give_back(const Level& level);
  void require(bool is_consistent) const;

  Member& member_;
  const DataFile& file_;
  AllocatorHints& hints_;
  FreeList list_;
  FreeListLog log_{file_, list_};
  Reclaimer reclaimer_;
  std::vector<Level> levels_{1};
  CommitId id_{};                       ///< Of the commit being made.
  std::uint64_t used_by_base_ = 0;      ///< Pages.
  std::optional<Extent> packs_around_;  ///< Set by `pack_to_front`.
  bool follows_group_ = false;
  PageId kept_end_{};                  ///< Only a free end that is long is cut off before this.
  std::array<RecentPages, 3> recent_;  ///< Leaves, the lowest branches, and other branches.
  PageId window_end_{};                ///< Where the window ended in the commit `window_end_of_`.
  CommitId window_end_of_{};
};

}  // namespace coppice
