// A set of pages, kept as extents.
#pragma once

#include <cstdint>
#include <optional>

#include "page/ids.hpp"
#include "space/pair_set.hpp"

namespace coppice {

/// Adjacent extents are joined. Each search is O(log n).
class ExtentSet {
 public:
  /// Returns the extent that the pages are now part of. Nothing, with nothing changed, if any is in
  /// the set already.
  [[nodiscard]] std::optional<Extent> insert(Extent extent);
  /// Returns the extent that the pages were part of. Nothing, with nothing changed, unless all are
  /// in the set.
  [[nodiscard]] std::optional<Extent> erase(Extent extent);
  void clear() noexcept;

  [[nodiscard]] bool contains(PageId page) const { return page < before(after(page)).end(); }
  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::size_t extents() const { return pairs_.size(); }

  template <class Visit>
  void for_each(Visit&& visit) const {
    pairs_.for_each([&](PairSet::Pair pair) { visit(Extent{{pair.first}, pair.second}); });
  }

 private:
  using Place = PairSet::Place;

  /// The first extent that starts after `page`.
  [[nodiscard]] Place after(PageId page) const;
  /// Each gives an empty extent if there is none.
  [[nodiscard]] Extent at(Place place) const;
  [[nodiscard]] Extent before(Place place) const;

  PairSet pairs_;  ///< First page and count.
  std::uint64_t pages_ = 0;
};

/// What `whole` has on either side of its `part`.
[[nodiscard]] inline std::pair<Extent, Extent> sides_of(Extent whole, Extent part) {
  return {{whole.first, part.first - whole.first}, {part.end(), whole.end() - part.end()}};
}

}  // namespace coppice
