#include "space/fit_index.hpp"

#include <bit>
#include <utility>

namespace coppice {
namespace {

constexpr std::uint64_t kWordPages = BitSet::kWordBits;
/// The lengths of long extents that a search tries, if all of each lie past its ceiling.
constexpr int kMostLengths = 16;

Extent extent_of(PairSet::Pair listed) { return {{listed.second}, listed.first}; }

}  // namespace

void FitIndex::note_new_pool(Extent extent) {
  note_change(extent);
  for (std::uint64_t word = extent.first.value / kWordPages; word * kWordPages < extent.end().value;
       ++word) {
    words_[word].has_new_pool = true;
  }
}

void FitIndex::note_change_everywhere() {
  for (std::uint64_t word = 0; word + 1 < words_.size(); ++word) mark_stale(word);
}

Extent FitIndex::nearest_fit(std::uint64_t count, Pool pool, PageId ceiling) {
  refresh();
  const auto lengths = static_cast<std::uint32_t>(kinds_present_ >> kind_of(0, pool));
  const std::uint32_t too_short = count < kLong ? lengths & ((1U << count) - 1) : lengths;
  Extent found;
  for (std::uint32_t left = lengths ^ too_short; found.count == 0 && left != 0; left &= left - 1) {
    found = first_short(static_cast<std::uint64_t>(std::countr_zero(left)), pool, ceiling);
  }
  if (found.count == 0) found = shortest_long(count, pool, ceiling);
  if (found.count == 0) found = longest_long_below(count, pool, ceiling);
  for (std::uint32_t left = too_short; found.count == 0 && left != 0;
       left ^= std::bit_floor(left)) {
    found = first_short(static_cast<std::uint64_t>(std::bit_width(left)) - 1, pool, ceiling);
  }
  return found;
}

Pool FitIndex::pool_of(Extent extent) const {
  const bool is_for_branches =
      for_branches_.contains(extent.first.value) && for_branches_.contains(extent.end().value - 1);
  return is_for_branches ? Pool::branches : Pool::common;
}

/// Stops when `visit(extent)` returns false.
template <class Visit>
void FitIndex::for_each_starting_in(std::uint64_t word, Visit&& visit) const {
  const std::uint64_t bits = free_.word(word);
  const std::uint64_t last_before = word == 0 ? 0 : free_.word(word - 1) >> (kWordPages - 1);
  for (std::uint64_t starts = bits & ~((bits << 1U) | last_before); starts != 0;
       starts &= starts - 1) {
    const auto bit = static_cast<std::uint64_t>(std::countr_zero(starts));
    const std::uint64_t first = (word * kWordPages) + bit;
    auto count = static_cast<std::uint64_t>(std::countr_one(bits >> bit));
    if (bit + count == kWordPages) count = free_.next_gap(first) - first;
    if (!visit(Extent{{first}, count})) return;
  }
}

void FitIndex::refresh() {
  // Many changes cancel out, and a new checkpoint changes nothing at all.
  std::erase_if(stale_, [&](std::uint64_t index) {
    Word& word = words_[index];
    word.is_stale =
        std::exchange(word.has_new_pool, false) || word.indexed_bits != free_.word(index);
    word.indexed_bits = free_.word(index);
    return !word.is_stale;
  });
  for (const std::uint64_t word : stale_) {
    refresh_word(word);
    // An extent that touches the word from either side may have changed its length or its start.
    const std::uint64_t first = word * kWordPages;
    if (word != 0 && !words_[word - 1].is_stale && free_.contains(first - 1)) {
      refresh_word(free_.start_of_members_before(first) / kWordPages);
    }
    if (!words_[word + 1].is_stale && free_.contains(first + kWordPages)) refresh_word(word + 1);
  }
  for (const std::uint64_t word : stale_) words_[word].is_stale = false;
  stale_.clear();
}

void FitIndex::refresh_word(std::uint64_t word) {
  std::uint64_t kinds = 0;
  for_each_starting_in(word, [&](Extent extent) {
    if (extent.count < kLong) {
      kinds |= std::uint64_t{1} << kind_of(extent.count, pool_of(extent));
    } else {
      list_long(extent);
    }
    return true;
  });
  for (std::uint64_t changed = kinds ^ words_[word].kinds; changed != 0; changed &= changed - 1) {
    const auto kind = static_cast<std::size_t>(std::countr_zero(changed));
    if (((kinds >> kind) & 1U) != 0) {
      words_by_kind_[kind].insert(word, word + 1);
    } else {
      words_by_kind_[kind].erase(word, word + 1);
    }
  }
  words_[word].kinds = kinds;
  kinds_present_ |= kinds;
}

void FitIndex::list_long(Extent extent) {
  const Pool pool = pool_of(extent);
  PairSet& listed = long_[static_cast<std::size_t>(pool)];
  const PairSet::Pair pair{extent.count, extent.first.value};
  const PairSet::Place place = listed.lower_bound(pair);
  if (place != listed.end() && listed[place] == pair) return;
  listed.insert(place, pair);

  std::size_t& weed_at = weed_at_[static_cast<std::size_t>(pool)];
  if (listed.size() < weed_at) return;
  PairSet current;
  listed.for_each([&](PairSet::Pair other) {
    if (is_current(other, pool)) current.insert(current.end(), other);
  });
  listed = std::move(current);
  constexpr std::size_t kFew = 64;
  weed_at = (2 * listed.size()) + kFew;
}

bool FitIndex::is_current(PairSet::Pair listed, Pool pool) const {
  const Extent extent = extent_of(listed);
  return !free_.contains(extent.first.value - 1) &&
         free_.next_gap(extent.first.value) == extent.end().value && pool_of(extent) == pool;
}

Extent FitIndex::first_short(std::uint64_t count, Pool pool, PageId ceiling) {
  const std::uint64_t word = words_by_kind_[kind_of(count, pool)].next_member(0);
  Extent found;
  if (word == BitSet::kNone) {
    kinds_present_ &= ~(std::uint64_t{1} << kind_of(count, pool));
    return found;
  }
  for_each_starting_in(word, [&](Extent extent) {
    if (extent.count == count && pool_of(extent) == pool) found = extent;
    return found.count == 0;
  });
  return found.first < ceiling ? found : Extent{};
}

Extent FitIndex::shortest_long(std::uint64_t count, Pool pool) {
  PairSet& listed = long_[static_cast<std::size_t>(pool)];
  for (;;) {
    const PairSet::Place place = listed.lower_bound({count, 0});
    if (place == listed.end()) return {};
    if (is_current(listed[place], pool)) return extent_of(listed[place]);
    listed.erase(place);
  }
}

Extent FitIndex::shortest_long(std::uint64_t count, Pool pool, PageId ceiling) {
  for (int tried = 0; tried < kMostLengths; ++tried) {
    const Extent found = shortest_long(count, pool);
    if (found.count == 0 || found.first < ceiling) return found;
    count = found.count + 1;
  }
  return {};
}

Extent FitIndex::longest_long_below(std::uint64_t count, Pool pool, PageId ceiling) {
  PairSet& listed = long_[static_cast<std::size_t>(pool)];
  for (int tried = 0; tried < kMostLengths;) {
    const PairSet::Place end = listed.lower_bound({count, 0});
    if (end == PairSet::begin()) break;
    const std::uint64_t length = listed[listed.before(end)].first;
    // This drops those of that length that are out of date, which may be all.
    const Extent found = shortest_long(length, pool);
    if (found.count == length && found.first < ceiling) return found;
    if (found.count == length) ++tried;
    count = length;
  }
  return {};
}

}  // namespace coppice
