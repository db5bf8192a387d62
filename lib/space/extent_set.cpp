#include "space/extent_set.hpp"

namespace coppice {
namespace {

PairSet::Pair by_position(Extent extent) { return {extent.first.value, extent.count}; }

}  // namespace

std::optional<Extent> ExtentSet::insert(Extent extent) {
  const Place next = after(extent.first);
  const Extent left = before(next);
  const Extent right = at(next);
  if (left.end() > extent.first || (right.count != 0 && right.first < extent.end())) {
    return std::nullopt;
  }

  const bool joins_left = left.count != 0 && left.end() == extent.first;
  const bool joins_right = right.count != 0 && right.first == extent.end();
  const PageId first = joins_left ? left.first : extent.first;
  const Extent joined{first, (joins_right ? right : extent).end() - first};
  if (joins_left || joins_right) {
    pairs_.replace(joins_left ? pairs_.before(next) : next, by_position(joined));
    if (joins_left && joins_right) pairs_.erase(next);
  } else {
    pairs_.insert(next, by_position(joined));
  }
  pages_ += extent.count;
  return joined;
}

std::optional<Extent> ExtentSet::erase(Extent extent) {
  const Place next = after(extent.first);
  const Extent whole = before(next);
  if (whole.count == 0 || whole.end() < extent.end()) return std::nullopt;

  const auto [left, right] = sides_of(whole, extent);
  if (left.count == 0 && right.count == 0) {
    pairs_.erase(pairs_.before(next));
  } else {
    pairs_.replace(pairs_.before(next), by_position(left.count != 0 ? left : right));
    if (left.count != 0 && right.count != 0) pairs_.insert(next, by_position(right));
  }
  pages_ -= extent.count;
  return whole;
}

void ExtentSet::clear() noexcept {
  pairs_.clear();
  pages_ = 0;
}

ExtentSet::Place ExtentSet::after(PageId page) const {
  return pairs_.lower_bound({page.value + 1, 0});
}

Extent ExtentSet::at(Place place) const {
  return place == pairs_.end() ? Extent{} : Extent{{pairs_[place].first}, pairs_[place].second};
}

Extent ExtentSet::before(Place place) const {
  return place == PairSet::begin() ? Extent{} : at(pairs_.before(place));
}

}  // namespace coppice
