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
  /// Without an index by length a change is quicker, but `best_fit` and `longest` find nothing.
  enum class Index : std::uint8_t { by_position, by_length_too };

  explicit ExtentSet(Index index) : index_(index) {}

  /// False, with nothing changed, if any page is in the set already.
  [[nodiscard]] bool insert(Extent extent);
  /// False, with nothing changed, unless every page is in the set.
  [[nodiscard]] bool erase(Extent extent);
  void clear() noexcept;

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
    by_position_.for_each([&](PairSet::Pair pair) { visit(Extent{{pair.first}, pair.second}); });
  }

 private:
  using Place = PairSet::Place;

  /// The first extent that starts after `page`.
  [[nodiscard]] Place after(PageId page) const;
  /// Each gives an empty extent if there is none.
  [[nodiscard]] Extent at(Place place) const;
  [[nodiscard]] Extent before(Place place) const;

  void add(Place place, Extent extent);
  void remove(Place place);
  void replace(Place place, Extent extent);
  void index_length(Extent extent);
  void unindex_length(Extent extent);

  Index index_;
  PairSet by_position_;  ///< First page and count.
  PairSet by_length_;    ///< Count and first page.
  std::uint64_t pages_ = 0;
};

}  // namespace coppice
