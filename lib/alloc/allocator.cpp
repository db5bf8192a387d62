#include "alloc/allocator.hpp"

#include <algorithm>
#include <limits>

#include "alloc/stored_free_list.hpp"

namespace coppice {
namespace {

/// A write costs about the same for one page as for several, in the kernel and on the disk. An
/// extent of this many pages gets most of that gain.
constexpr std::uint64_t kGoodExtent = 8;

}  // namespace

void Allocator::begin(ForcedGrowth& forced_growth) {
  placement_ = nullptr;
  next_ = nullptr;
  forced_growth_ = &forced_growth;
  used_at_begin_ = list_.used_pages();
}

std::uint64_t Allocator::free_pages_wanted() const {
  const std::uint64_t used = list_.used_pages();
  return spare_room_.free_pages_wanted(list_, used - std::min(used, used_at_begin_));
}

/// A file that has far more free pages than it needs leaves its end alone. That comes free as its
/// records change, and is then cut off.
PageId Allocator::ceiling() const {
  const std::uint64_t free = list_.free().pages();
  const std::uint64_t half = pages_worth_cutting() / 2;
  if (free < 2 * half) return kPageIdLimit;
  const std::uint64_t excess = free - std::min(free, free_pages_wanted());
  // It leaves more than the excess, or that might be too little to cut. The file then grows back.
  return excess < half ? kPageIdLimit : PageId{list_.end().value - std::min(free, excess + half)};
}

/// Cutting a file and growing it again are both slow, so fewer stay for later commits.
std::uint64_t Allocator::pages_worth_cutting() const {
  return std::max(list_.end().value / 16, file_.geometry().pages_for(std::uint64_t{1} << 20U));
}

Extent Allocator::take_some(std::uint64_t wanted, Pool pool, Growth growth) {
  if (placement_ != nullptr) {
    const std::optional<Extent> first = placement_->first_fit(list_.free(), 1);
    return first ? take({first->first, std::min(first->count, wanted)}) : take_at_end(wanted);
  }
  const Extent extent = next_ != nullptr ? take_following(wanted, pool, growth)
                                         : take_best_extent(wanted, wanted, pool, growth);

  // These branches will soon be replaced together, which frees the whole extent for later branches.
  // So it joins their pool, unless it is too short to matter or the pool is large enough already.
  constexpr std::uint64_t kShortestPooled = 3;
  if (pool == Pool::branches && extent.count >= std::clamp(wanted, kShortestPooled, kGoodExtent) &&
      list_.free().branch_pool_pages() + extent.count <= list_.used_pages() / 16) {
    list_.add_to_branch_pool(extent);
  }
  return extent;
}

Extent Allocator::take_following(std::uint64_t wanted, Pool pool, Growth growth) {
  std::atomic<std::uint64_t>& next = (*next_)[static_cast<std::size_t>(pool)];
  const PageId page{next.load(std::memory_order_relaxed)};
  const std::optional<Extent> free = list_.free().first_from(page);
  Extent taken;
  if (free && free->first == page && free->count >= wanted) {
    taken = take({page, wanted});
  } else {
    // A new extent should have room for the commits that follow.
    const std::uint64_t sought = std::max(wanted, std::min<std::uint64_t>(wanted, 3) * kGoodExtent);
    taken = take_best_extent(wanted, sought, pool, growth);
  }
  next.store(taken.end().value, std::memory_order_relaxed);
  return taken;
}

/// Takes up to `wanted` pages from the start of an extent that has `sought` pages, if it can.
Extent Allocator::take_best_extent(std::uint64_t wanted, std::uint64_t sought, Pool pool,
                                   Growth growth) {
  const std::uint64_t free = list_.free().pages();
  const std::uint64_t free_wanted = free_pages_wanted();

  // Large values need long extents. Once they have made the file grow by a tenth for want of those,
  // the tree fills the shortest, which is slower. That lasts until the free pages have been used.
  if (free <= free_wanted / 2) forced_growth_->store(0, std::memory_order_relaxed);
  const bool fills_scraps = free > free_wanted && *forced_growth_ > list_.used_pages() / 10;
  const std::uint64_t sought_in_common = fills_scraps ? 1 : sought;
  if (pool == Pool::common) sought = sought_in_common;
  const std::uint64_t good = std::min(sought, kGoodExtent);

  // The shortest extent that fits leaves the long ones whole for the commits that need them.
  const PageId below = ceiling();
  Extent found = list_.free().nearest_fit(sought, pool, below);

  // Branches may use common pages, as they soon give them back. The reverse is a last resort.
  if (found.count < good && pool == Pool::branches) {
    const Extent common = list_.free().nearest_fit(sought_in_common, Pool::common, below);
    if (common.count > found.count) found = common;
  }

  // Only scraps are free. Growing the file a little is faster than a write for each scrap.
  if (found.count < good && growth == Growth::to_keep_pages_adjacent) {
    const std::uint64_t allowed = free_wanted - std::min(free_wanted, free);
    if (allowed >= good) return take_at_end(std::min(wanted, allowed));
  }

  // Every commit writes branches, so they go just past the ceiling rather than into scraps.
  if (found.count < good && pool == Pool::branches && below != kPageIdLimit) {
    found = list_.free().soon_after(below, good).value_or(found);
  }

  // The file has all the spare room that it may have, so every free page is used before it grows.
  if (found.count == 0) found = list_.free().nearest_fit(wanted, Pool::branches, below);
  for (const Pool any : {Pool::common, Pool::branches}) {
    if (found.count == 0 && below != kPageIdLimit) found = list_.free().nearest_fit(sought, any);
  }
  return found.count == 0 ? take_at_end(wanted)
                          : take({found.first, std::min(found.count, wanted)});
}

Extent Allocator::take_exactly(std::uint64_t count) {
  if (const std::optional<Extent> found = find_room(count)) return take({found->first, count});
  if (placement_ == nullptr && list_.free().pages() > free_pages_wanted() + count) {
    *forced_growth_ = static_cast<std::uint32_t>(std::min<std::uint64_t>(
        *forced_growth_ + count, std::numeric_limits<std::uint32_t>::max()));
  }
  return take_at_end(count);
}

PageId Allocator::place_for(std::uint64_t count) const {
  const std::optional<Extent> found = find_room(count);
  return found ? found->first : start_of_growth();
}

std::optional<Extent> Allocator::find_room(std::uint64_t count) const {
  if (placement_ != nullptr) return placement_->first_fit(list_.free(), count);
  const PageId below = ceiling();
  const std::optional<Extent> fit = best_fit(count, below);
  return fit || below == kPageIdLimit ? fit : best_fit(count, kPageIdLimit);
}

std::optional<Extent> Allocator::best_fit(std::uint64_t count, PageId ceiling) const {
  Extent fit = list_.free().nearest_fit(count, Pool::common, ceiling);
  if (fit.count < count) fit = list_.free().nearest_fit(count, Pool::branches, ceiling);
  if (fit.count < count) return std::nullopt;
  return fit;
}

Extent Allocator::take_at_end(std::uint64_t count) {
  const Extent extent{start_of_growth(), count};
  if (extent.end() > kPageIdLimit) {
    fail(Errc::store_full, file_.name(), "has as many pages as a store can");
  }
  apply({.kind = FreeListOp::resize, .extent = {std::max(extent.end(), list_.end()), 0}});
  return take(extent);
}

/// Free pages at the end of the file count towards an extent that makes it grow.
PageId Allocator::start_of_growth() const {
  const PageId first{list_.end().value - list_.free().pages_ending_at(list_.end())};
  if (placement_ == nullptr) return first;
  return std::max(first, std::min(placement_->end_of_avoided(), list_.end()));
}

Extent Allocator::take(Extent extent) {
  apply({.kind = FreeListOp::take, .extent = extent});
  return extent;
}

void Allocator::give_back(Extent extent) {
  if (!list_.give_back(extent)) StoredFreeList::fail_inconsistent(file_.name());
}

void Allocator::apply(const FreeListChange& change) {
  if (!list_.apply(change)) StoredFreeList::fail_inconsistent(file_.name());
}

}  // namespace coppice
