// Which pages are free, and which pins hold the others that are out of use.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "space/free_pages.hpp"
#include "space/space_log.hpp"

namespace coppice {

struct Retired {
  Extent extent;
  CommitId birth{};
};

/// A commit that was pinned when a writer last looked.
struct Holder {
  /// Pages out of use that this is the newest holder to see.
  std::vector<Retired> pages;
  /// A named snapshot of this commit is listed by the later commits before this one.
  CommitId kept_until{};
};

/// A page born in commit b and replaced in d is seen by the commits in [b, d) and no others. It is
/// filed under the newest holder among them, and is free once there is none.
///
/// New pins are only ever taken on the newest commit, which becomes a holder when it is replaced,
/// or on one that is already held. So the holders that see a page only dwindle, and the state
/// depends on which holders are left, never on the order in which the others went.
class SpaceMap {
 public:
  /// A store with no pages but its metas, which end at `first`.
  explicit SpaceMap(PageId first) : first_(first), end_(first) {}

  /// False if `change` contradicts the state, which is then of no more use. Releasing what is not a
  /// holder does nothing: another writer may log a release that this one has made already.
  [[nodiscard]] bool apply(const SpaceChange& change);

  /// Undoes a `take` that was never logged.
  [[nodiscard]] bool give_back(Extent extent) { return free_.insert(extent); }

  /// The holders that none of `pins`, in ascending order, needs. Oldest first, which is the order
  /// to release them in: no page then moves twice.
  [[nodiscard]] std::vector<CommitId> unneeded_holders(std::span<const CommitId> pins) const;

  /// The changes that rebuild this state from nothing.
  [[nodiscard]] std::string checkpoint() const;
  /// Roughly the size of that, in O(1).
  [[nodiscard]] std::uint64_t checkpoint_estimate() const;

  [[nodiscard]] PageId end() const { return end_; }
  [[nodiscard]] const ExtentSet& free() const { return free_.all(); }
  [[nodiscard]] const FreePages& pools() const { return free_; }
  /// `extent` is in use.
  void add_to_nursery(Extent extent) { free_.add_to_nursery(extent); }
  [[nodiscard]] const std::map<CommitId, Holder>& holders() const { return holders_; }
  [[nodiscard]] std::uint64_t held_pages() const { return held_pages_; }

 private:
  [[nodiscard]] bool resize(PageId end);
  [[nodiscard]] bool retire(const Retired& retired);
  [[nodiscard]] bool release(CommitId commit);

  PageId first_;
  PageId end_;
  FreePages free_;
  std::map<CommitId, Holder> holders_;
  std::uint64_t held_pages_ = 0;
  std::uint64_t held_extents_ = 0;
};

}  // namespace coppice
