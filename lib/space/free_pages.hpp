// The free pages, by position and by length.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "space/extent_set.hpp"

namespace coppice {

/// Branches die young, and leave runs behind for the next commit's. A leaf in such a run would
/// break it up for long. So a writer sets some pages aside for branches, as its nursery. That is a
/// hint of its own, and no part of the store.
enum class Pool : std::uint8_t { common, nursery };

/// Each search is O(log n). An extent is in the nursery's pool if both its ends are.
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
  void add_to_nursery(Extent extent);
  [[nodiscard]] std::uint64_t nursery_pages() const { return nursery_pages_; }

 private:
  [[nodiscard]] bool is_in_nursery(PageId page) const {
    return page.value < nursery_.size() && nursery_[page.value];
  }
  [[nodiscard]] PairSet& pool_of(Extent extent);
  /// Each ignores an empty extent.
  void index(Extent extent);
  void unindex(Extent extent);

  ExtentSet all_;
  std::array<PairSet, 2> pools_;  ///< Count and first page.
  std::vector<bool> nursery_;
  std::uint64_t nursery_pages_ = 0;
};

}  // namespace coppice
