// An ordered set of pairs of numbers below 2^63.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace coppice {

/// The pairs lie in sorted blocks. Unlike a tree of nodes, that takes few cache lines to search and
/// seldom allocates, which is much of what a small commit costs.
class PairSet {
 public:
  using Pair = std::pair<std::uint64_t, std::uint64_t>;

  /// Where a pair is, or the end. Any `insert` or `erase` makes it stale.
  struct Place {
    std::size_t block = 0;
    std::size_t index = 0;
    friend bool operator==(Place, Place) = default;
  };

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] static Place begin() { return {}; }
  [[nodiscard]] Place end() const {
    return blocks_.empty() ? Place{} : Place{blocks_.size() - 1, blocks_.back().size()};
  }
  /// The first pair that is not below `pair`.
  [[nodiscard]] Place lower_bound(Pair pair) const;
  /// `place` is not the beginning.
  [[nodiscard]] Place before(Place place) const {
    if (place.index != 0) return {place.block, place.index - 1};
    return {place.block - 1, blocks_[place.block - 1].size() - 1};
  }

  [[nodiscard]] Pair operator[](Place place) const { return blocks_[place.block][place.index]; }
  /// `pair` must sort where the one that it replaces did.
  void replace(Place place, Pair pair);
  /// `place` is the lower bound of `pair`.
  void insert(Place place, Pair pair);
  void erase(Place place);
  /// Keeps one block's memory.
  void clear() noexcept;

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const Block& block : blocks_) {
      for (const Pair& pair : block) visit(pair);
    }
  }

 private:
  using Block = std::vector<Pair>;

  void update_bound(std::size_t block);

  std::vector<Block> blocks_;  ///< None is empty, unless it is the only one.
  std::vector<Pair> bounds_;   ///< The last pair of each block but the last.
  std::size_t size_ = 0;
};

}  // namespace coppice
