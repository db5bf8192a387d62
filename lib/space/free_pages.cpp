#include "space/free_pages.hpp"

#include <algorithm>

namespace coppice {
namespace {

PairSet::Pair by_length(Extent extent) { return {extent.count, extent.first.value}; }

}  // namespace

bool FreePages::insert(Extent extent) {
  const std::optional<Extent> joined = all_.insert(extent);
  if (!joined) return false;
  const auto [left, right] = sides_of(*joined, extent);
  unindex(left);
  unindex(right);
  index(*joined);
  return true;
}

bool FreePages::erase(Extent extent) {
  const std::optional<Extent> whole = all_.erase(extent);
  if (!whole) return false;
  const auto [left, right] = sides_of(*whole, extent);
  unindex(*whole);
  index(left);
  index(right);
  return true;
}

Extent FreePages::nearest_fit(std::uint64_t count, Pool pool) const {
  const PairSet& extents = pools_[static_cast<std::size_t>(pool)];
  if (extents.size() == 0) return {};
  const std::uint64_t longest = extents[extents.before(extents.end())].first;
  const auto [length, first] = extents[extents.lower_bound({std::min(count, longest), 0})];
  return {{first}, length};
}

void FreePages::add_to_branch_pool(Extent extent) {
  if (is_for_branches_.size() < extent.end().value) is_for_branches_.resize(extent.end().value);
  for (PageId page = extent.first; page < extent.end(); page = page + 1) {
    if (!is_in_branch_pool(page)) ++branch_pool_pages_;
    is_for_branches_[page.value] = true;
  }
}

PairSet& FreePages::pool_of(Extent extent) {
  const bool is_for_branches =
      is_in_branch_pool(extent.first) && is_in_branch_pool(extent.first + (extent.count - 1));
  return pools_[static_cast<std::size_t>(is_for_branches ? Pool::branches : Pool::common)];
}

void FreePages::index(Extent extent) {
  if (extent.count == 0) return;
  PairSet& pool = pool_of(extent);
  pool.insert(pool.lower_bound(by_length(extent)), by_length(extent));
}

void FreePages::unindex(Extent extent) {
  if (extent.count == 0) return;
  PairSet& pool = pool_of(extent);
  pool.erase(pool.lower_bound(by_length(extent)));
}

}  // namespace coppice
