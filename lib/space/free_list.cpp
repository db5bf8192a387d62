#include "space/free_list.hpp"

#include <algorithm>
#include <utility>

namespace coppice {

bool FreeList::apply(const FreeListChange& change) {
  switch (change.kind) {
    case FreeListOp::resize: return resize(change.extent.first);
    case FreeListOp::take: return change.extent.count != 0 && free_.erase(change.extent);
    case FreeListOp::retire: return retire({change.extent, change.commit});
    case FreeListOp::release: return release(change.commit);
    case FreeListOp::hold:
      if (!held_commits_.empty() && held_commits_.rbegin()->first >= change.commit) return false;
      held_commits_.emplace_hint(held_commits_.end(), change.commit, HeldCommit{});
      return true;
    case FreeListOp::retain: {
      const auto held = held_commits_.find(change.commit);
      if (held != held_commits_.end()) held->second.retained_until = change.until;
      return held != held_commits_.end();
    }
  }
  return false;
}

bool FreeList::resize(PageId end) {
  if (end < first_ || end > kPageIdLimit) return false;
  const PageId old = std::exchange(end_, end);
  if (end == old) return true;
  return end > old ? free_.insert({old, end - old}) : free_.erase({end, old - end});
}

bool FreeList::retire(const Retired& retired) {
  const Extent extent = retired.extent;
  if (held_commits_.empty() || extent.count == 0 || extent.first < first_ || extent.end() > end_) {
    return false;
  }
  auto& [commit, held] = *held_commits_.rbegin();
  if (retired.birth > commit) return false;
  constexpr std::size_t kPagesOfOnePath = 6;
  if (held.pages.empty()) held.pages.reserve(kPagesOfOnePath);
  held.pages.push_back(retired);
  held_pages_ += extent.count;
  ++held_extents_;
  return true;
}

bool FreeList::release(CommitId commit) {
  const auto held = held_commits_.find(commit);
  if (held == held_commits_.end()) return true;
  const auto older = held == held_commits_.begin() ? held_commits_.end() : std::prev(held);
  for (const Retired& retired : held->second.pages) {
    // The next older held commit sees these pages too if they were born by then.
    if (older != held_commits_.end() && retired.birth <= older->first) {
      older->second.pages.push_back(retired);
      continue;
    }
    if (!free_.insert(retired.extent)) return false;
    held_pages_ -= retired.extent.count;
    --held_extents_;
  }
  held_commits_.erase(held);
  return true;
}

std::vector<CommitId> FreeList::unneeded_commits(std::span<const CommitId> pins) const {
  std::vector<CommitId> unneeded;
  auto pin = pins.begin();
  for (const auto& [commit, held] : held_commits_) {
    while (pin != pins.end() && *pin < commit) ++pin;
    // Of the pins on this commit or a later one, the oldest is the likeliest to need it.
    const bool is_pinned = pin != pins.end() && *pin == commit;
    const bool is_reachable_as_snapshot = pin != pins.end() && *pin < held.retained_until;
    if (!is_pinned && !is_reachable_as_snapshot) unneeded.push_back(commit);
  }
  return unneeded;
}

std::string FreeList::checkpoint() const {
  std::string log;
  append_change(log, {.kind = FreeListOp::resize, .extent = {end_, 0}});
  PageId used = first_;
  const auto take_until = [&](PageId page) {
    if (page > used) append_change(log, {.kind = FreeListOp::take, .extent = {used, page - used}});
  };
  free().for_each([&](Extent extent) {
    take_until(extent.first);
    used = extent.end();
  });
  take_until(end_);

  for (const auto& [commit, held] : held_commits_) {
    append_change(log, {.kind = FreeListOp::hold, .commit = commit});
    if (held.retained_until != CommitId{}) {
      append_change(log,
                    {.kind = FreeListOp::retain, .commit = commit, .until = held.retained_until});
    }
    for (const Retired& retired : held.pages) {
      append_change(
          log, {.kind = FreeListOp::retire, .extent = retired.extent, .commit = retired.birth});
    }
  }
  return log;
}

std::uint64_t FreeList::checkpoint_estimate() const {
  return (5 * free().extents()) + (8 * held_extents_) + (4 * held_commits_.size());
}

}  // namespace coppice
