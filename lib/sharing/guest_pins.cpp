#include "sharing/guest_pins.hpp"

#include <algorithm>
#include <cassert>
#include <span>
#include <utility>

namespace coppice {
namespace {

/// A scan finds at most this many pins one by one. Beyond that, it makes about this many calls for
/// the newest commits, and checks this many older ones.
constexpr std::size_t kGuestQuota = 32;

}  // namespace

bool GuestPins::collect(const FreeList& list, std::vector<CommitId>& pins) {
  DataLocks::GuestSearch search(locks_);
  has_met_guests_ = search.has_guests();
  std::vector<CommitId> found;
  const bool has_found_all = search.collect(found, kGuestQuota);
  if (!search.is_reliable()) return false;
  if (has_found_all) {
    believed_ = std::move(found);
  } else {
    std::ranges::sort(pins);
    sample(search, list, pins);
  }
  std::ranges::sort(believed_);
  pins.insert(pins.end(), believed_.begin(), believed_.end());
  return true;
}

void GuestPins::sample(const DataLocks::GuestSearch& search, const FreeList& list,
                       const std::vector<CommitId>& pins) {
  assert(std::ranges::is_sorted(pins) && std::ranges::is_sorted(believed_));
  std::vector<CommitId> unknown;
  std::vector<CommitId> assumed;
  for (const auto& [commit, held] : list.held_commits()) {
    if (std::ranges::binary_search(pins, commit)) continue;
    (std::ranges::binary_search(believed_, commit) ? assumed : unknown).push_back(commit);
  }
  believed_.clear();

  // The commits that no guest was on at the last scan come first, and of those the newest.
  for (std::size_t calls = 0; calls < kGuestQuota && !unknown.empty();) {
    const std::size_t count = std::min(kGuestQuota, unknown.size());
    calls += search.collect_among(std::span(unknown).last(count), believed_);
    unknown.resize(unknown.size() - count);
  }
  assumed.insert(assumed.end(), unknown.begin(), unknown.end());
  std::ranges::sort(assumed);

  auto first = std::ranges::upper_bound(assumed, last_asked_.load());
  if (first == assumed.end()) first = assumed.begin();
  const auto last = std::ranges::next(first, kGuestQuota, assumed.end());
  if (first != last) last_asked_ = *std::prev(last);
  search.collect_among({first, last}, believed_);
  assumed.erase(first, last);
  believed_.insert(believed_.end(), assumed.begin(), assumed.end());
}

void list_guest_pins(DataLocks::GuestSearch search, std::vector<PinInfo>& pins) {
  std::vector<CommitId> commits;
  search.collect(commits);
  const CommitId hold = search.oldest_hold(kNoHold);
  for (const CommitId commit : commits) {
    pins.push_back({.commit = commit, .hold = commit == hold ? hold : kNoHold});
  }
}

}  // namespace coppice
