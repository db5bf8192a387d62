// The free pages, by position and by length.
#pragma once

#include <optional>

#include "space/fit_index.hpp"

namespace coppice {

/// A bitmap, so that a change costs little: each writer applies those of all the others.
class FreePages {
 public:
  FreePages() = default;
  FreePages(const FreePages&) = delete;
  FreePages& operator=(const FreePages&) = delete;
  ~FreePages() = default;

  /// Returns false, with nothing changed, if any of the pages is free already.
  [[nodiscard]] bool insert(Extent extent);
  /// Returns false, with nothing changed, unless all of the pages are free.
  [[nodiscard]] bool erase(Extent extent);
  /// The branch pool stays.
  void clear();

  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::uint64_t extents() const { return extents_; }
  /// The first free pages at or after `page`, up to the end of their extent.
  [[nodiscard]] std::optional<Extent> first_from(PageId page) const;
  /// The first of the next few such extents that has at least `count` pages.
  [[nodiscard]] std::optional<Extent> soon_after(PageId page, std::uint64_t count) const;
  /// How many free pages directly precede `end`.
  [[nodiscard]] std::uint64_t pages_ending_at(PageId end) const {
    return end.value - free_.start_of_members_before(end.value);
  }
  template <class Visit>
  void for_each(Visit&& visit) const {
    for (auto extent = first_from({}); extent; extent = first_from(extent->end())) visit(*extent);
  }

  /// See `FitIndex`.
  [[nodiscard]] Extent nearest_fit(std::uint64_t count, Pool pool,
                                   PageId ceiling = kPageIdLimit) const {
    return index_.nearest_fit(count, pool, ceiling);
  }
  /// None of the pages may be free.
  void add_to_branch_pool(Extent extent);
  [[nodiscard]] std::uint64_t branch_pool_pages() const { return branch_pool_pages_; }

 private:
  [[nodiscard]] std::uint64_t free_neighbours(Extent extent) const;

  BitSet free_;
  BitSet for_branches_;
  mutable FitIndex index_{free_, for_branches_};
  std::uint64_t pages_ = 0;
  std::uint64_t extents_ = 0;
  std::uint64_t branch_pool_pages_ = 0;
};

}  // namespace coppice
