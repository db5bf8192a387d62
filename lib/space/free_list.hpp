// Which pages are free, and which are out of use but still seen by an older commit.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "space/free_list_change.hpp"
#include "space/free_pages.hpp"

namespace coppice {

/// Pages that a commit has taken out of use.
struct Retired {
  Extent extent;
  CommitId birth{};  ///< The commit that wrote them.
};

/// An older commit that may still be pinned, and so holds back the pages that it sees.
struct HeldCommit {
  /// The retired pages that this commit sees and no newer held commit does.
  std::vector<Retired> pages;
  /// If this commit is a named snapshot, a pin on any commit from here to just before
  /// `retained_until` can open it, and so holds it too. Zero otherwise.
  CommitId retained_until{};
};

/// A page that was born in commit b and retired by commit d is seen by the commits from b to d - 1,
/// and by no others. It is filed under the newest held commit among those, and is free once none of
/// them is held.
///
/// A new pin is only ever taken on the newest commit, which is held as soon as it is replaced, or
/// on one that is held already. So the held commits that see a page only dwindle. The state
/// therefore depends on which commits are still held, never on the order in which the others were
/// released.
class FreeList {
 public:
  /// The free list of a store that has no pages but its metas, which end at `first`.
  explicit FreeList(PageId first) : first_(first), end_(first) {}

  /// Goes back to the free list of a store that has no pages but its metas.
  void reset();
  /// A log may tell of a time when the file was longer than it is now. Until the next call, nothing
  /// is kept of the pages from `horizon` on, so that a log cannot take more memory than the file
  /// does.
  void set_horizon(PageId horizon) { horizon_ = horizon; }

  /// Returns false if `change` contradicts the state, which is then of no more use. Releasing a
  /// commit that is not held does nothing, as another writer may log a release that this one has
  /// made already.
  [[nodiscard]] bool apply(const FreeListChange& change);

  /// Each applies the change of its name.
  [[nodiscard]] bool resize(PageId end);
  [[nodiscard]] bool take(Extent extent);
  /// Undoes a `take` that was never logged.
  [[nodiscard]] bool give_back(Extent extent) { return free_.insert(extent); }

  /// The held commits that none of `pins`, in ascending order, needs. They come oldest first, as
  /// releasing them in that order moves no page twice. Those from `kept_from` on are all needed.
  [[nodiscard]] std::vector<CommitId> unneeded_commits(std::span<const CommitId> pins,
                                                       CommitId kept_from = kCommitIdLimit) const;

  /// The changes that rebuild this state from nothing.
  [[nodiscard]] std::string checkpoint() const;
  /// Roughly the bytes of log that take as long to play as a checkpoint does, in O(1).
  [[nodiscard]] std::uint64_t checkpoint_estimate() const;

  /// The page count. Each page before it is in use, held or free.
  [[nodiscard]] PageId end() const { return end_; }
  [[nodiscard]] std::uint64_t used_pages() const {
    return end_.value - free().pages() - held_pages_;
  }
  [[nodiscard]] std::uint64_t held_pages() const { return held_pages_; }
  [[nodiscard]] const FreePages& free() const { return free_; }

  [[nodiscard]] const std::map<CommitId, HeldCommit>& held_commits() const { return held_commits_; }

 private:
  [[nodiscard]] bool make_free(Extent extent);
  [[nodiscard]] bool hold(CommitId commit);
  [[nodiscard]] bool retire(Extent extent, CommitId birth);
  [[nodiscard]] bool release(CommitId commit);

  PageId first_;
  PageId end_;
  PageId horizon_ = kPageIdLimit;
  FreePages free_;
  std::map<CommitId, HeldCommit> held_commits_;
  /// Released entries of `held_commits_`, kept for reuse so that a small commit does not allocate.
  std::vector<std::map<CommitId, HeldCommit>::node_type> spare_entries_;
  std::uint64_t held_pages_ = 0;
  std::uint64_t held_extents_ = 0;
};

}  // namespace coppice
