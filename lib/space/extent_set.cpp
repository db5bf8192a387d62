#include "space/extent_set.hpp"

#include <algorithm>

namespace coppice {
namespace {

Extent extent_of(const std::pair<const PageId, std::uint64_t>& item) {
  return {item.first, item.second};
}

}  // namespace

bool ExtentSet::insert(Extent extent) {
  const auto next = by_position_.lower_bound(extent.first);
  const bool has_next = next != by_position_.end();
  if (has_next && next->first < extent.end()) return false;
  const bool joins_next = has_next && next->first == extent.end();
  const std::uint64_t from_here = extent.count + (joins_next ? next->second : 0);

  const Extent before = next == by_position_.begin() ? Extent{} : extent_of(*std::prev(next));
  if (before.end() > extent.first) return false;
  if (before.count != 0 && before.end() == extent.first) {
    replace(std::prev(next), {before.first, before.count + from_here});
    if (joins_next) remove(next);
  } else if (joins_next) {
    replace(next, {extent.first, from_here});
  } else {
    add(next, extent);
  }
  pages_ += extent.count;
  return true;
}

bool ExtentSet::erase(Extent extent) {
  const auto next = by_position_.upper_bound(extent.first);
  if (next == by_position_.begin()) return false;
  const auto at = std::prev(next);
  const Extent whole = extent_of(*at);
  if (whole.end() < extent.end()) return false;

  const Extent before{whole.first, extent.first - whole.first};
  const Extent after{extent.end(), whole.end() - extent.end()};
  if (before.count == 0 && after.count == 0) {
    remove(at);
  } else {
    if (before.count != 0 && after.count != 0) add(next, after);
    replace(at, before.count != 0 ? before : after);
  }
  pages_ -= extent.count;
  return true;
}

std::optional<Extent> ExtentSet::best_fit(std::uint64_t count) const {
  const auto found = by_length_.lower_bound({count, PageId{0}});
  if (found == by_length_.end()) return std::nullopt;
  return Extent{found->second, found->first};
}

std::optional<Extent> ExtentSet::longest() const {
  return by_length_.empty() ? std::nullopt : best_fit(by_length_.rbegin()->first);
}

std::optional<Extent> ExtentSet::first_from(PageId page) const {
  const auto next = by_position_.upper_bound(page);
  if (next != by_position_.begin()) {
    const Extent before = extent_of(*std::prev(next));
    if (before.end() > page) return Extent{page, before.end() - page};
  }
  return next == by_position_.end() ? std::nullopt : std::optional(extent_of(*next));
}

std::uint64_t ExtentSet::tail_before(PageId end) const {
  if (by_position_.empty()) return 0;
  const Extent last = extent_of(*by_position_.rbegin());
  return last.end() == end ? last.count : 0;
}

void ExtentSet::add(ByPosition::const_iterator next, Extent extent) {
  by_length_.emplace(extent.count, extent.first);
  by_position_.emplace_hint(next, extent.first, extent.count);
}

void ExtentSet::remove(ByPosition::const_iterator at) {
  by_length_.erase({at->second, at->first});
  by_position_.erase(at);
}

/// Reuses both nodes, so the commonest change allocates nothing.
void ExtentSet::replace(ByPosition::const_iterator at, Extent extent) {
  auto length_node = by_length_.extract({at->second, at->first});
  length_node.value() = {extent.count, extent.first};
  by_length_.insert(std::move(length_node));

  const auto next = std::next(at);
  auto position_node = by_position_.extract(at);
  position_node.key() = extent.first;
  position_node.mapped() = extent.count;
  by_position_.insert(next, std::move(position_node));
}

}  // namespace coppice
