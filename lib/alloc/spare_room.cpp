#include "alloc/spare_room.hpp"

#include <algorithm>
#include <cmath>

namespace coppice {
namespace {

/// Zero at `low`, and one at `high`.
double position(double value, double low, double high) { return (value - low) / (high - low); }

}  // namespace

void SpareRoom::note_leaf(Node leaf) {
  // Shorter records take twice their bytes in any file, so to give up room for them would only cost
  // speed. They count as this long.
  constexpr std::size_t kShortRecord = 32;
  std::size_t data =
      std::max(leaf.payload_bytes(), std::min(leaf.slots() * kShortRecord, leaf.used_bytes()));
  // Of a large value, only the last page wastes any space.
  std::size_t pages = 1;
  leaf.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    data += ((blob.length - 1) % leaf.page_size()) + 1;
    ++pages;
  });

  const auto add = [](double& sum, std::size_t part, std::size_t whole) {
    constexpr double kKept = 1 - (1.0 / 512);
    sum = (kKept * sum) + (static_cast<double>(part) / static_cast<double>(whole));
  };
  add(leaves_, 1, 1);
  add(fill_, leaf.used_bytes(), leaf.page_size());
  add(data_pages_, data, leaf.page_size());
  add(pages_, pages, 1);
}

/// A third as many pages may be free or held as are in use. Pages that waste room themselves get a
/// smaller share, which keeps an aged file within twice its data. While pins hold all of the share,
/// a little may still be free.
std::uint64_t SpareRoom::free_pages_wanted(const FreeList& list, std::uint64_t taken) const {
  const double grade = std::min(position(fill_ / leaves_, kPoorFill, kGoodFill),
                                position(data_pages_ / pages_, kPoorDensity, kGoodDensity));
  const double share = std::lerp(1.0 / 16, 1.0 / 3, std::clamp(grade, 0.0, 1.0));
  const std::uint64_t used = list.used_pages() - taken;
  const auto spare = static_cast<std::uint64_t>(share * static_cast<double>(used));
  // A commit retires about as much as it takes. The shares leave room for one of modest size.
  const std::uint64_t spent = list.held_pages() + taken - std::min(taken, used / 32);
  return std::max(spare - std::min(spare, spent), spare / 5);
}

}  // namespace coppice
