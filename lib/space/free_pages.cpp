#include "space/free_pages.hpp"

#include <algorithm>
#include <bit>
#include <cassert>

namespace coppice {
namespace {

constexpr std::uint64_t kWordPages = FreePages::kWordPages;
constexpr std::uint64_t kAllPages = ~std::uint64_t{0};

std::uint64_t low_ones(std::uint64_t bits) {
  return static_cast<std::uint64_t>(std::countr_one(bits));
}

/// Whether `test(index, mask)` holds for each word that `extent` touches, with the mask of its
/// part.
template <class Test>
bool all_words(Extent extent, Test&& test) {
  assert(extent.count != 0);
  const std::uint64_t last = extent.end().value - 1;
  std::uint64_t mask = kAllPages << (extent.first.value % kWordPages);
  for (std::uint64_t index = extent.first.value / kWordPages; index < last / kWordPages; ++index) {
    if (!test(index, mask)) return false;
    mask = kAllPages;
  }
  return test(last / kWordPages, mask & (kAllPages >> (kWordPages - 1 - (last % kWordPages))));
}

/// The lowest bit of a word at which `count` set bits start. There must be one.
std::uint64_t first_fit_in(std::uint64_t bits, std::uint64_t count) {
  for (; count > 1; --count) bits &= bits >> 1U;
  return low_ones(~bits);
}

}  // namespace

bool FreePages::insert(Extent extent) {
  if (!all_words(extent, [&](auto index, auto mask) { return (word(index) & mask) == 0; })) {
    return false;
  }
  if (extent.end().value > words_.size() * kWordPages) {
    const std::size_t words = std::bit_ceil(extent.end().value) / kWordPages;
    nodes_.assign(words, {});
    words_.resize(words);
  }
  flip(extent);
  pages_ += extent.count;
  extents_ += 1 - free_neighbours(extent);
  return true;
}

bool FreePages::erase(Extent extent) {
  if (pages_starting_at(extent.first, extent.count) != extent.count) return false;
  flip(extent);
  pages_ -= extent.count;
  extents_ += free_neighbours(extent) - 1;
  return true;
}

void FreePages::flip(Extent extent) {
  all_words(extent, [&](std::uint64_t index, std::uint64_t mask) {
    words_[index] ^= mask;
    // Node 0 is always stale, which ends the climb.
    for (std::size_t node = (words_.size() + index) / 2; nodes_[node].size != 0; node /= 2) {
      nodes_[node].size = 0;
    }
    return true;
  });
}

std::uint64_t FreePages::free_neighbours(Extent extent) const {
  return (contains({extent.first.value - 1}) ? 1U : 0U) + (contains(extent.end()) ? 1U : 0U);
}

std::uint64_t FreePages::pages_starting_at(PageId first, std::uint64_t most) const {
  std::uint64_t page = first.value;
  while (page - first.value < most && contains({page})) {
    page += low_ones(words_[page / kWordPages] >> (page % kWordPages));
  }
  return std::min(page - first.value, most);
}

std::uint64_t FreePages::pages_ending_at(PageId end) const {
  const std::uint64_t last = end.value - 1;
  const auto in_word = static_cast<std::uint64_t>(
      std::countl_one(word(last / kWordPages) << (kWordPages - 1 - (last % kWordPages))));
  if (in_word <= last % kWordPages) return in_word;
  // A short extent needs no search, even if it starts in the word before.
  const std::uint64_t before = last < kWordPages ? 0 : word((last / kWordPages) - 1);
  return before == kAllPages ? summary_between({}, end).at_end
                             : in_word + static_cast<std::uint64_t>(std::countl_one(before));
}

std::optional<Extent> FreePages::first_from(PageId page) const {
  const std::uint64_t nearby = word(page.value / kWordPages) >> (page.value % kWordPages);
  const std::optional<PageId> first = nearby != 0 ? page + low_ones(~nearby) : first_fit(1, page);
  if (!first) return std::nullopt;
  return Extent{*first, pages_starting_at(*first, pages_)};
}

/// Cuts [first, end) into O(log n) parts, and calls `visit(page, summary, node)` for each from left
/// to right until that returns false. A part is a whole node, or lies within the word of `node`.
template <class Visit>
void FreePages::for_each_part(std::uint64_t first, std::uint64_t end, Visit&& visit) const {
  end = std::min(end, words_.size() * kWordPages);
  while (first < end) {
    std::size_t node = words_.size() + (first / kWordPages);
    std::uint64_t size = std::min(end - first, kWordPages - (first % kWordPages));
    if (size < kWordPages) {
      const std::uint64_t bits = words_[first / kWordPages] >> (first % kWordPages);
      if (!visit(first, Summary::of_bits(bits, size), node)) return;
    } else {
      for (; node % 2 == 0 && 2 * size <= end - first; node /= 2) size *= 2;
      if (!visit(first, summary(node), node)) return;
    }
    first += size;
  }
}

std::optional<PageId> FreePages::first_fit(std::uint64_t count, PageId from) const {
  assert(count != 0);
  std::optional<PageId> found;
  std::uint64_t free_before = 0;  // The free pages that directly precede the part.
  const auto look_in = [&](std::uint64_t page, const Summary& part, std::size_t node) {
    if (free_before + part.at_start >= count) {
      found = PageId{page - free_before};
    } else if (part.longest < count) {
      free_before = part.at_end + (part.at_end == part.size ? free_before : 0);
    } else {
      found = first_fit_under(node, page, count);
    }
    return !found;
  };
  for_each_part(from.value, kPageIdLimit.value, look_in);
  return found;
}

/// There must be a fit under `node`. Its pages count from `page` on.
PageId FreePages::first_fit_under(std::size_t node, std::uint64_t page, std::uint64_t count) const {
  while (node < words_.size()) {
    node *= 2;
    const Summary left = summary(node);
    if (left.longest >= count) continue;
    page += left.size;
    if (left.at_end + summary(++node).at_start >= count) return {page - left.at_end};
  }
  return {page + first_fit_in(words_[page / kWordPages] >> (page % kWordPages), count)};
}

PageId FreePages::page_of_rank(std::uint64_t rank) const {
  assert(rank < pages_ && summary(1).free == pages_);
  std::size_t node = 1;
  while (node < words_.size()) {
    node *= 2;
    const std::uint64_t on_the_left = summary(node).free;
    if (rank < on_the_left) continue;
    rank -= on_the_left;
    ++node;
  }
  const std::uint64_t index = node - words_.size();
  std::uint64_t bits = words_[index];
  for (; rank != 0; --rank) bits &= bits - 1;
  return {(index * kWordPages) + low_ones(~bits)};
}

FreePages::Summary FreePages::summary_between(PageId first, PageId end) const {
  Summary whole;
  for_each_part(first.value, end.value, [&](auto /*page*/, const Summary& part, auto /*node*/) {
    whole = whole.followed_by(part);
    return true;
  });
  return whole;
}

FreePages::Summary FreePages::summary(std::size_t node) const {
  if (node >= words_.size()) return Summary::of_bits(words_[node - words_.size()], kWordPages);
  if (nodes_[node].size == 0) nodes_[node] = summary(2 * node).followed_by(summary((2 * node) + 1));
  return nodes_[node];
}

/// Summarises the lowest `size` bits of a word.
FreePages::Summary FreePages::Summary::of_bits(std::uint64_t bits, std::uint64_t size) {
  bits &= kAllPages >> (kWordPages - size);
  if (bits == kAllPages) return {size, size, size, size, size};
  Summary result{
      .size = size,
      .free = static_cast<std::uint64_t>(std::popcount(bits)),
      .at_start = low_ones(bits),
      .at_end = static_cast<std::uint64_t>(std::countl_one(bits << (kWordPages - size)))};
  for (; bits != 0; bits &= bits >> 1U) ++result.longest;
  return result;
}

FreePages::Summary FreePages::Summary::followed_by(const Summary& next) const {
  return {.size = size + next.size,
          .free = free + next.free,
          .at_start = at_start + (at_start == size ? next.at_start : 0),
          .at_end = next.at_end + (next.at_end == next.size ? at_end : 0),
          .longest = std::max({longest, next.longest, at_end + next.at_start})};
}

}  // namespace coppice
