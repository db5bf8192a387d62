#include "space/free_pages.hpp"

namespace coppice {

[[gnu::flatten]] bool FreePages::insert(Extent extent) {
  if (free_.contains_any(extent.first.value, extent.end().value)) return false;
  index_.note_change(extent);
  free_.insert(extent.first.value, extent.end().value);
  pages_ += extent.count;
  extents_ += 1 - free_neighbours(extent);
  return true;
}

[[gnu::flatten]] bool FreePages::erase(Extent extent) {
  if (!free_.contains_all(extent.first.value, extent.end().value)) return false;
  index_.note_change(extent);
  free_.erase(extent.first.value, extent.end().value);
  pages_ -= extent.count;
  extents_ += free_neighbours(extent) - 1;
  return true;
}

void FreePages::clear() {
  index_.note_change_everywhere();
  free_.clear();
  pages_ = extents_ = 0;
}

std::uint64_t FreePages::free_neighbours(Extent extent) const {
  return static_cast<std::uint64_t>(free_.contains(extent.first.value - 1)) +
         static_cast<std::uint64_t>(free_.contains(extent.end().value));
}

std::optional<Extent> FreePages::first_from(PageId page) const {
  const std::uint64_t first = free_.next_member(page.value);
  if (first == BitSet::kNone) return std::nullopt;
  return Extent{{first}, free_.next_gap(first) - first};
}

std::optional<Extent> FreePages::soon_after(PageId page, std::uint64_t count) const {
  constexpr int kFew = 64;
  for (int tried = 0; tried < kFew; ++tried) {
    const std::optional<Extent> extent = first_from(page);
    if (!extent || extent->count >= count) return extent;
    page = extent->end();
  }
  return std::nullopt;
}

void FreePages::add_to_branch_pool(Extent extent) {
  if (for_branches_.contains_all(extent.first.value, extent.end().value)) return;
  for (std::uint64_t page = extent.first.value; page < extent.end().value; ++page) {
    if (!for_branches_.contains(page)) ++branch_pool_pages_;
  }
  index_.note_new_pool(extent);
  for_branches_.insert(extent.first.value, extent.end().value);
}

}  // namespace coppice
