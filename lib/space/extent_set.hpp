// A set of pages, kept as extents.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "page/ids.hpp"

namespace coppice {

/// Adjacent extents are joined. Indexed by position and by length, so each call is O(log n).
class ExtentSet {
 public:
  /// False, with nothing changed, if any page is in the set already.
  [[nodiscard]] bool insert(Extent extent);
  /// False, with nothing changed, unless every page is in the set.
  [[nodiscard]] bool erase(Extent extent);

  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::size_t extents() const { return by_position_.size(); }

  /// The shortest extent of at least `count` pages; of several, the first.
  [[nodiscard]] std::optional<Extent> best_fit(std::uint64_t count) const;
  /// The longest extent; of several, the first.
  [[nodiscard]] std::optional<Extent> longest() const;
  /// The first pages of the set at or after `page`, up to the end of their extent.
  [[nodiscard]] std::optional<Extent> first_from(PageId page) const;
  /// How many pages of the set directly precede `end`, which follows them all.
  [[nodiscard]] std::uint64_t tail_before(PageId end) const;

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const auto& [first, count] : by_position_) visit(Extent{first, count});
  }

 private:
  using ByPosition = std::map<PageId, std::uint64_t>;

  void add(ByPosition::const_iterator next, Extent extent);
  void remove(ByPosition::const_iterator at);
  void replace(ByPosition::const_iterator at, Extent extent);

  ByPosition by_position_;
  std::set<std::pair<std::uint64_t, PageId>> by_length_;
  std::uint64_t pages_ = 0;
};

}  // namespace coppice
