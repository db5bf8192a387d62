#include "space/free_list.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace coppice {

bool FreeList::apply(const FreeListChange& change) {
  switch (change.kind) {
    case FreeListOp::resize: return resize(change.extent.first);
    case FreeListOp::take: return take(change.extent);
    case FreeListOp::retire: return retire(change.extent, change.commit);
    case FreeListOp::release: return release(change.commit);
    case FreeListOp::hold: return hold(change.commit);
    case FreeListOp::retain: {
      const auto held = held_commits_.find(change.commit);
      if (held != held_commits_.end()) held->second.retained_until = change.until;
      return held != held_commits_.end();
    }
  }
  return false;
}

void FreeList::reset() {
  end_ = first_;
  free_ = {};
  held_commits_.clear();
  held_pages_ = held_extents_ = 0;
}

bool FreeList::make_free(Extent extent) {
  if (extent.end() > end_) return false;
  return extent.first >= horizon_ ||
         free_.insert({extent.first, std::min(extent.end(), horizon_) - extent.first});
}

bool FreeList::take(Extent extent) {
  if (extent.count == 0) return false;
  return extent.first >= horizon_ ||
         free_.erase({extent.first, std::min(extent.end(), horizon_) - extent.first});
}

bool FreeList::hold(CommitId commit) {
  if (!held_commits_.empty() && held_commits_.rbegin()->first >= commit) return false;
  if (spare_entries_.empty()) {
    held_commits_.emplace_hint(held_commits_.end(), commit, HeldCommit{});
  } else {
    spare_entries_.back().key() = commit;
    held_commits_.insert(held_commits_.end(), std::move(spare_entries_.back()));
    spare_entries_.pop_back();
  }
  return true;
}

bool FreeList::resize(PageId end) {
  if (end < first_ || end > kPageIdLimit) return false;
  const PageId old = std::exchange(end_, end);
  if (end == old) return true;
  return end > old ? make_free({old, end - old}) : take({end, old - end});
}

bool FreeList::retire(Extent extent, CommitId birth) {
  if (held_commits_.empty() || extent.count == 0 || extent.first < first_ || extent.end() > end_) {
    return false;
  }
  auto& [commit, held] = *held_commits_.rbegin();
  if (birth > commit) return false;
  constexpr std::size_t kPagesOfOnePath = 6;
  if (held.pages.empty()) held.pages.reserve(kPagesOfOnePath);
  held.pages.push_back({extent, birth});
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
    if (!make_free(retired.extent)) return false;
    assert(held_pages_ >= retired.extent.count && held_extents_ != 0);
    held_pages_ -= retired.extent.count;
    --held_extents_;
  }
  constexpr std::size_t kMostKept = 32;
  auto entry = held_commits_.extract(held);
  if (spare_entries_.size() < kMostKept && entry.mapped().pages.capacity() <= kMostKept) {
    entry.mapped().pages.clear();
    entry.mapped().retained_until = {};
    spare_entries_.push_back(std::move(entry));
  }
  return true;
}

std::vector<CommitId> FreeList::unneeded_commits(std::span<const CommitId> pins,
                                                 CommitId kept_from) const {
  assert(std::ranges::is_sorted(pins));
  std::vector<CommitId> unneeded;
  auto pin = pins.begin();
  for (const auto& [commit, held] : held_commits_) {
    while (pin != pins.end() && *pin < commit) ++pin;
    if (commit >= kept_from) break;
    // `pin` is the oldest on this commit or a later one. If it does not need the commit, none does.
    const bool is_pinned = pin != pins.end() && *pin == commit;
    const bool is_reachable_as_snapshot =
        std::min(pin != pins.end() ? *pin : kept_from, kept_from) < held.retained_until;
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
  return (5 * free().extents()) + (8 * held_extents_) + (4 * held_commits_.size()) +
         (end_.value / 512);
}

}  // namespace coppice
