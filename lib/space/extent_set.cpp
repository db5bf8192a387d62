#include "space/extent_set.hpp"

namespace coppice {

bool ExtentSet::insert(Extent extent) {
  const Place place = after(extent.first);
  const Extent left = before(place);
  const Extent right = at(place);
  if (left.end() > extent.first || (right.count != 0 && right.first < extent.end())) return false;

  const bool joins_right = right.count != 0 && right.first == extent.end();
  const std::uint64_t from_here = extent.count + (joins_right ? right.count : 0);
  if (left.count != 0 && left.end() == extent.first) {
    replace(by_position_.before(place), {left.first, left.count + from_here});
    if (joins_right) remove(place);
  } else if (joins_right) {
    replace(place, {extent.first, from_here});
  } else {
    add(place, extent);
  }
  pages_ += extent.count;
  return true;
}

bool ExtentSet::erase(Extent extent) {
  const Place next = after(extent.first);
  const Extent whole = before(next);
  if (whole.count == 0 || whole.end() < extent.end()) return false;

  const Extent left{whole.first, extent.first - whole.first};
  const Extent right{extent.end(), whole.end() - extent.end()};
  if (left.count == 0 && right.count == 0) {
    remove(by_position_.before(next));
  } else {
    replace(by_position_.before(next), left.count != 0 ? left : right);
    if (left.count != 0 && right.count != 0) add(next, right);
  }
  pages_ -= extent.count;
  return true;
}

void ExtentSet::clear() noexcept {
  by_position_.clear();
  by_length_.clear();
  pages_ = 0;
}

std::optional<Extent> ExtentSet::best_fit(std::uint64_t count) const {
  const Place place = by_length_.lower_bound({count, 0});
  if (place == by_length_.end()) return std::nullopt;
  return Extent{{by_length_[place].second}, by_length_[place].first};
}

std::optional<Extent> ExtentSet::longest() const {
  if (by_length_.size() == 0) return std::nullopt;
  return best_fit(by_length_[by_length_.before(by_length_.end())].first);
}

std::optional<Extent> ExtentSet::first_from(PageId page) const {
  const Place next = after(page);
  if (const PageId end = before(next).end(); end > page) return Extent{page, end - page};
  return next == by_position_.end() ? std::nullopt : std::optional(at(next));
}

std::uint64_t ExtentSet::tail_before(PageId end) const {
  const Extent last = before(by_position_.end());
  return last.end() == end ? last.count : 0;
}

ExtentSet::Place ExtentSet::after(PageId page) const {
  return by_position_.lower_bound({page.value + 1, 0});
}

Extent ExtentSet::at(Place place) const {
  if (place == by_position_.end()) return {};
  return {{by_position_[place].first}, by_position_[place].second};
}

Extent ExtentSet::before(Place place) const {
  return place == PairSet::begin() ? Extent{} : at(by_position_.before(place));
}

void ExtentSet::add(Place place, Extent extent) {
  index_length(extent);
  by_position_.insert(place, {extent.first.value, extent.count});
}

void ExtentSet::remove(Place place) {
  unindex_length(at(place));
  by_position_.erase(place);
}

void ExtentSet::replace(Place place, Extent extent) {
  unindex_length(at(place));
  index_length(extent);
  by_position_.replace(place, {extent.first.value, extent.count});
}

void ExtentSet::index_length(Extent extent) {
  if (index_ == Index::by_position) return;
  const PairSet::Pair pair{extent.count, extent.first.value};
  by_length_.insert(by_length_.lower_bound(pair), pair);
}

void ExtentSet::unindex_length(Extent extent) {
  if (index_ == Index::by_position) return;
  by_length_.erase(by_length_.lower_bound({extent.count, extent.first.value}));
}

}  // namespace coppice
