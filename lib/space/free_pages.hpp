// The free pages, by position and by length.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "space/extent_set.hpp"

namespace coppice {

/// Nearly every commit replaces branch pages. Allocating them from a pool of their own keeps them
/// adjacent, so one write covers them. A leaf among them would break that extent up for a long
/// time. Each writer keeps its own pools, which are only a hint and are not stored.
enum class Pool : std::uint8_t { common, branches };

/// Each search is O(log n). An extent is in the branch pool if both its ends are.
class FreePages {
 public:
  /// Each is false, with nothing changed, where `ExtentSet` refuses.
  [[nodiscard]] bool insert(Extent extent);
  [[nodiscard]] bool erase(Extent extent);

  [[nodiscard]] const ExtentSet& all() const { return all_; }
  /// The pool's shortest extent of at least `count` pages, or else its longest; of several, the
  /// first. Empty if the pool is.
  [[nodiscard]] Extent nearest_fit(std::uint64_t count, Pool pool) const;

  /// None of the pages may be free.
  void add_to_branch_pool(Extent extent);
  [[nodiscard]] std::uint64_t branch_pool_pages() const { return branch_pool_pages_; }

 private:
  [[nodiscard]] bool is_in_branch_pool(PageId page) const {
    return page.value < is_for_branches_.size() && is_for_branches_[page.value];
  }
  [[nodiscard]] PairSet& pool_of(Extent extent);
  /// Each ignores an empty extent.
  void index(Extent extent);
  void unindex(Extent extent);

  ExtentSet all_;
  std::array<PairSet, 2> pools_;  ///< Count and first page.
  std::vector<bool> is_for_branches_;
  std::uint64_t branch_pool_pages_ = 0;
};

}  // namespace coppice
