#include "tree/partition.hpp"

namespace coppice {
namespace {

/// A cut into two, and upper bounds on the bytes of each part.
struct Halves {
  std::size_t cut = 0;
  std::size_t left = sizeof(NodeHeader);
  std::size_t right = sizeof(NodeHeader);
};

Halves halve(Layout layout, std::span<const Entry> entries) {
  Halves halves;
  for (const Entry& entry : entries) halves.right += weight_of(layout, entry);
  for (; halves.cut + 1 < entries.size(); ++halves.cut) {
    const std::size_t weight = weight_of(layout, entries[halves.cut]);
    if (halves.cut != 0 && halves.left + weight >= halves.right) break;
    halves.left += weight;
    halves.right -= weight;
  }
  return halves;
}

}  // namespace

void partition(Layout layout, std::span<const Entry> entries, std::size_t capacity, Spread spread,
               std::vector<std::size_t>& counts) {
  const auto fits = [&](std::span<const Entry> part) {
    return part.size() == 1 || bytes_needed(layout, part) <= capacity;
  };
  counts.clear();
  // The usual split needs one pass over the weights, and no search for what fits.
  if (spread == Spread::even) {
    const Halves halves = halve(layout, entries);
    const bool needs_two = halves.left + halves.right - sizeof(NodeHeader) > capacity &&
                           (layout.has_exact_weights() || !fits(entries));
    if (needs_two && halves.cut != 0 && std::max(halves.left, halves.right) <= capacity) {
      counts = {halves.cut, entries.size() - halves.cut};
      return;
    }
  }
  // Filling each page in turn gives the fewest pages. Only the last cut is free to move.
  while (!entries.empty()) {
    std::size_t count = count_fitting(layout, entries, capacity);
    if (spread != Spread::fill_left && count < entries.size() && fits(entries.subspan(count))) {
      // Two pages hold the rest, so the cut can move towards the front.
      const std::size_t wanted = spread == Spread::even ? halve(layout, entries).cut : 1;
      const auto is_too_early = [&](std::size_t cut) { return !fits(entries.subspan(cut)); };
      const std::size_t cut =
          wanted < count && is_too_early(wanted) ? bisect(wanted, count, is_too_early) : wanted;
      // Fewer entries can only need more room if a forged page had them out of order.
      if (cut < count && fits(entries.first(cut))) count = cut;
    }
    counts.push_back(count);
    entries = entries.subspan(count);
  }
}

}  // namespace coppice
