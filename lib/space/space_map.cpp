#include "space/space_map.hpp"

#include <algorithm>
#include <utility>

namespace coppice {

bool SpaceMap::apply(const SpaceChange& change) {
  switch (change.kind) {
    case SpaceOp::resize: return resize(change.extent.first);
    case SpaceOp::take: return change.extent.count != 0 && free_.erase(change.extent);
    case SpaceOp::retire: return retire({change.extent, change.commit});
    case SpaceOp::release: return release(change.commit);
    case SpaceOp::hold:
      if (!holders_.empty() && holders_.rbegin()->first >= change.commit) return false;
      holders_.emplace_hint(holders_.end(), change.commit, Holder{});
      return true;
    case SpaceOp::keep: {
      const auto holder = holders_.find(change.commit);
      if (holder != holders_.end()) holder->second.kept_until = change.until;
      return holder != holders_.end();
    }
  }
  return false;
}

bool SpaceMap::resize(PageId end) {
  if (end < first_ || end > kPageIdLimit) return false;
  const PageId old = std::exchange(end_, end);
  if (end == old) return true;
  return end > old ? free_.insert({old, end - old}) : free_.erase({end, old - end});
}

bool SpaceMap::retire(const Retired& retired) {
  const Extent extent = retired.extent;
  if (holders_.empty() || extent.count == 0 || extent.first < first_ || extent.end() > end_) {
    return false;
  }
  auto& [commit, holder] = *holders_.rbegin();
  if (retired.birth > commit) return false;
  constexpr std::size_t kPagesOfOnePath = 6;
  if (holder.pages.empty()) holder.pages.reserve(kPagesOfOnePath);
  holder.pages.push_back(retired);
  held_pages_ += extent.count;
  ++held_extents_;
  return true;
}

bool SpaceMap::release(CommitId commit) {
  const auto holder = holders_.find(commit);
  if (holder == holders_.end()) return true;
  const auto older = holder == holders_.begin() ? holders_.end() : std::prev(holder);
  for (const Retired& retired : holder->second.pages) {
    if (older != holders_.end() && retired.birth <= older->first) {
      older->second.pages.push_back(retired);
      continue;
    }
    if (!free_.insert(retired.extent)) return false;
    held_pages_ -= retired.extent.count;
    --held_extents_;
  }
  holders_.erase(holder);
  return true;
}

std::vector<CommitId> SpaceMap::unneeded_holders(std::span<const CommitId> pins) const {
  std::vector<CommitId> unneeded;
  auto pin = pins.begin();
  for (const auto& [commit, holder] : holders_) {
    while (pin != pins.end() && *pin < commit) ++pin;
    if (pin == pins.end() || (*pin != commit && *pin >= holder.kept_until)) {
      unneeded.push_back(commit);
    }
  }
  return unneeded;
}

std::string SpaceMap::checkpoint() const {
  std::string log;
  append_change(log, {.kind = SpaceOp::resize, .extent = {end_, 0}});
  PageId used = first_;
  const auto take_until = [&](PageId page) {
    if (page > used) append_change(log, {.kind = SpaceOp::take, .extent = {used, page - used}});
  };
  free().for_each([&](Extent extent) {
    take_until(extent.first);
    used = extent.end();
  });
  take_until(end_);

  for (const auto& [commit, holder] : holders_) {
    append_change(log, {.kind = SpaceOp::hold, .commit = commit});
    if (holder.kept_until != CommitId{}) {
      append_change(log, {.kind = SpaceOp::keep, .commit = commit, .until = holder.kept_until});
    }
    for (const Retired& retired : holder.pages) {
      append_change(log,
                    {.kind = SpaceOp::retire, .extent = retired.extent, .commit = retired.birth});
    }
  }
  return log;
}

std::uint64_t SpaceMap::checkpoint_estimate() const {
  return (5 * free().extents()) + (8 * held_extents_) + (4 * holders_.size());
}

}  // namespace coppice
