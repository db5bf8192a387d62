// Which pages are free, and where enough of them lie side by side.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "page/ids.hpp"

namespace coppice {

/// A bitmap of the free pages, with a segment tree over its words for finding adjacent ones.
///
/// Each writer applies the changes of all the others, and most of those cancel out. So a change
/// only marks the nodes above it as stale, and a search recomputes those that it needs. A search
/// takes O(log n) besides. Searches are const, but not safe from two threads at once.
class FreePages {
 public:
  static constexpr std::uint64_t kWordPages = 64;

  /// Returns false, with nothing changed, if any of the pages is free already.
  [[nodiscard]] bool insert(Extent extent);
  /// Returns false, with nothing changed, unless all of the pages are free.
  [[nodiscard]] bool erase(Extent extent);

  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::uint64_t extents() const { return extents_; }

  [[nodiscard]] bool contains(PageId page) const {
    return ((word(page.value / kWordPages) >> (page.value % kWordPages)) & 1U) != 0;
  }

  /// The first page, at or after `from`, at which `count` adjacent pages are free.
  [[nodiscard]] std::optional<PageId> first_fit(std::uint64_t count, PageId from = {}) const;
  /// How many pages in [first, end) are free.
  [[nodiscard]] std::uint64_t pages_between(PageId first, PageId end) const {
    return summary_between(first, end).free;
  }
  /// The most free pages that lie side by side before `end`.
  [[nodiscard]] std::uint64_t longest_before(PageId end) const {
    return summary_between({}, end).longest;
  }
  /// The free page that has `rank` free pages before it. `rank` is less than `pages()`.
  [[nodiscard]] PageId page_of_rank(std::uint64_t rank) const;
  /// How many adjacent pages are free from `first` on. It stops counting at `most`.
  [[nodiscard]] std::uint64_t pages_starting_at(PageId first, std::uint64_t most) const;
  /// How many free pages directly precede `end`.
  [[nodiscard]] std::uint64_t pages_ending_at(PageId end) const;
  /// The first free pages at or after `page`, up to the end of their extent.
  [[nodiscard]] std::optional<Extent> first_from(PageId page) const;

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (auto extent = first_from({}); extent; extent = first_from(extent->end())) visit(*extent);
  }

 private:
  /// What is free in a range of pages. Extents are cut off at the ends of the range.
  struct Summary {
    std::uint64_t size = 0;  ///< Of the range, in pages.
    std::uint64_t free = 0;
    std::uint64_t at_start = 0;
    std::uint64_t at_end = 0;
    std::uint64_t longest = 0;

    [[nodiscard]] static Summary of_bits(std::uint64_t bits, std::uint64_t size);
    [[nodiscard]] Summary followed_by(const Summary& next) const;
  };

  [[nodiscard]] Summary summary(std::size_t node) const;
  template <class Visit>
  void for_each_part(std::uint64_t first, std::uint64_t end, Visit&& visit) const;
  [[nodiscard]] PageId first_fit_under(std::size_t node, std::uint64_t page,
                                       std::uint64_t count) const;
  [[nodiscard]] Summary summary_between(PageId first, PageId end) const;
  [[nodiscard]] std::uint64_t word(std::uint64_t index) const {
    return index < words_.size() ? words_[index] : 0;
  }
  [[nodiscard]] std::uint64_t free_neighbours(Extent extent) const;
  void flip(Extent extent);

  /// A bit for each page, set if it is free. The number of words is a power of two.
  std::vector<std::uint64_t> words_ = {0};
  /// The inner nodes of the tree. Node 1 is the root, and node n has the children 2n and 2n + 1.
  /// The numbers from `words_.size()` on stand for the words. A stale node has a size of zero, as
  /// have all above it.
  mutable std::vector<Summary> nodes_{1};
  std::uint64_t pages_ = 0;
  std::uint64_t extents_ = 0;
};

}  // namespace coppice
