// Finding free extents by their length.
#pragma once

#include <array>
#include <vector>

#include "page/ids.hpp"
#include "space/bit_set.hpp"
#include "space/pair_set.hpp"

namespace coppice {

/// Nearly every commit replaces branch pages. Allocating them from a pool of their own keeps them
/// adjacent, so one write covers them. A leaf among them would break that extent up for a long
/// time. Each writer keeps its own pools, which are only a hint and are not stored.
enum class Pool : std::uint8_t { common, branches };

/// An index of the extents in a bitmap of free pages. A change only marks its words of the bitmap
/// as stale, and the next search looks at those again. So a writer that catches up with many
/// commits pays once for each word, however often that has changed.
class FitIndex {
 public:
  /// Both bitmaps outlive this. An extent is in the branch pool if both its ends are
  /// `for_branches`.
  FitIndex(const BitSet& free, const BitSet& for_branches)
      : free_(free), for_branches_(for_branches) {}

  /// Those pages have become free, or been taken.
  void note_change(Extent extent) {
    const std::uint64_t last = (extent.end().value - 1) / BitSet::kWordBits;
    // One more word is kept, so that each that is stale has a neighbour after it.
    if (last + 1 >= words_.size()) words_.resize(last + 2);
    for (std::uint64_t word = extent.first.value / BitSet::kWordBits; word <= last; ++word) {
      mark_stale(word);
    }
  }
  /// Those pages have joined the branch pool.
  void note_new_pool(Extent extent);
  void note_change_everywhere();

  /// The pool's shortest extent of at least `count` pages, or else its longest. Of several such, it
  /// is the first. It is empty if the pool is. Only extents that start before `ceiling` count, and
  /// if many long ones do not, the search may overlook a better fit.
  [[nodiscard]] Extent nearest_fit(std::uint64_t count, Pool pool, PageId ceiling);

 private:
  /// Shorter extents are many, and are indexed by word. The others are listed one by one.
  static constexpr std::uint64_t kLong = 32;

  struct Word {
    std::uint64_t indexed_bits = 0;  ///< The bitmap's word, when it was last looked at.
    std::uint64_t kinds = 0;         ///< A bit for each kind of short extent that starts in it.
    bool is_stale = false;
    bool has_new_pool = false;
  };

  [[nodiscard]] static std::size_t kind_of(std::uint64_t count, Pool pool) {
    return (static_cast<std::size_t>(pool) * kLong) + count;
  }
  void mark_stale(std::uint64_t word) {
    if (words_[word].is_stale) return;
    stale_.push_back(word);
    words_[word].is_stale = true;
  }
  [[nodiscard]] Pool pool_of(Extent extent) const;
  template <class Visit>
  void for_each_starting_in(std::uint64_t word, Visit&& visit) const;
  void refresh();
  void refresh_word(std::uint64_t word);
  void list_long(Extent extent);
  [[nodiscard]] bool is_current(PairSet::Pair listed, Pool pool) const;
  [[nodiscard]] Extent first_short(std::uint64_t count, Pool pool, PageId ceiling);
  [[nodiscard]] Extent shortest_long(std::uint64_t count, Pool pool);
  [[nodiscard]] Extent shortest_long(std::uint64_t count, Pool pool, PageId ceiling);
  [[nodiscard]] Extent longest_long_below(std::uint64_t count, Pool pool, PageId ceiling);

  const BitSet& free_;
  const BitSet& for_branches_;
  std::vector<Word> words_;
  std::vector<std::uint64_t> stale_;
  std::array<BitSet, 2 * kLong> words_by_kind_;
  std::uint64_t kinds_present_ = 0;  ///< It may also have kinds that have gone since.
  /// By pool, the length and the first page of each long extent. Those that have changed since they
  /// were listed are dropped when a search meets them, or when the list has doubled.
  std::array<PairSet, 2> long_;
  std::array<std::size_t, 2> weed_at_{};
};

}  // namespace coppice
