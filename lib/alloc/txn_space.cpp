#include "alloc/txn_space.hpp"

#include <cassert>
#include <utility>

#include "alloc/stored_free_list.hpp"

namespace coppice {

void TxnSpace::begin(const PageReader& reader, const Meta& base) {
  assert(levels_.size() == 1 && use().taken.pages() == 0 && use().retired.empty());
  const bool is_taken_over = member_.take_over_free_list();
  if (is_taken_over && base.roots.commit != id_) {
    for (RecentPages& pages : recent_) pages.clear();  // Other writers will have taken them.
  }
  using Seen = FreeListLog::Seen;
  log_.catch_up(reader, base, is_taken_over ? Seen::by_others : Seen::by_us_alone);
  kept_end_ = base.roots.end;
  id_ = base.roots.commit + 1;
  used_by_base_ = list_.used_pages();
  packs_around_.reset();
  follows_group_ = false;
}

void TxnSpace::record(const Meta& base, Meta& next, PageWriter& writer, Trim trim) {
  assert(levels_.size() == 1 && levels_.front().superseded.empty());
  assert(list_.used_pages() == used_by_base_ + use().taken.pages());
  log_.record(
      levels_.front().use, base, next, writer, trimmed_end(trim), trim,
      [this](std::uint64_t wanted) {
        return take_from_list(choose_some(wanted, PageRole::leaf, Growth::only_if_nothing_is_free));
      });
}

void TxnSpace::abort(const Meta& base) {
  for (const Level& level : levels_) give_back(level);
  require(list_.resize(base.roots.end));
  assert(list_.used_pages() == used_by_base_);
}

void TxnSpace::end() noexcept {
  levels_.erase(levels_.begin() + 1, levels_.end());
  levels_.front().use.clear();
  levels_.front().superseded.clear();
}

Extent TxnSpace::take_some(std::uint64_t wanted, PageRole role, Growth growth) {
  return take(choose_some(wanted, role, growth));
}

Extent TxnSpace::take_recent(std::uint64_t count, std::size_t level) {
  if (packs_around_) return {};
  // To find the end of the window takes a search, but small commits move it little.
  constexpr std::uint64_t kCommitsPerSearch = 64;
  if (window_end_of_ == CommitId{} || id_ - window_end_of_ >= kCommitsPerSearch) {
    window_end_ = end_of_window(list_.free(), list_.end(), window());
    window_end_of_ = id_;
  }
  const PageId page = recent_at(level).take(list_.free(), count, window_end_);
  return page != PageId{} ? take({page, count}) : Extent{};
}

void TxnSpace::grow_to(PageId end, Tail tail) {
  require(list_.resize(end));
  if (tail == Tail::kept) kept_end_ = end;
}

std::uint64_t TxnSpace::window() const {
  const std::uint64_t spent = list_.end().value - list_.free().pages() - used_by_base_;
  return window_size(hints_.sample, used_by_base_, spent);
}

/// The page count for the commit.
PageId TxnSpace::trimmed_end(Trim trim) const {
  const PageId end = list_.end();
  const std::uint64_t free_at_end = list_.free().pages_ending_at(end);
  const PageId last_used{end.value - free_at_end};
  // Cutting a file and growing it again are both slow, so a short free end stays for later commits.
  const std::uint64_t worth_cutting =
      std::max(end.value / 16, file_.geometry().pages_for(1U << 20U));
  const bool cuts = trim == Trim::fully || free_at_end >= worth_cutting;
  return cuts ? last_used : std::max(last_used, kept_end_);
}

Extent TxnSpace::take_exactly(std::uint64_t count) { return take({place_for(count), count}); }

PageId TxnSpace::place_for(std::uint64_t count) const {
  return choose_first_fit(list_.free(), list_.end(), count, packs_around_.value_or(Extent{})).first;
}

Extent TxnSpace::choose_some(std::uint64_t wanted, PageRole role, Growth growth) {
  if (packs_around_) return choose_first_pages(list_.free(), list_.end(), wanted, *packs_around_);
  PageRequest request{wanted, role, growth, window()};
  PageId& next = role == PageRole::leaf ? hints_.next_leaf : hints_.next_branch;
  if (follows_group_) request.follows = next;
  const Extent extent = choose_in_window(list_.free(), list_.end(), request);
  assert(extent.count != 0 && extent.count <= wanted);
  if (follows_group_) next = extent.end();
  return extent;
}

/// Marks chosen pages as in use, and moves the end of the file past them if need be.
Extent TxnSpace::take_from_list(Extent extent) {
  if (extent.end() > kPageIdLimit) {
    fail(Errc::store_full, file_.name(), "has as many pages as a store can");
  }
  require(list_.resize(std::max(extent.end(), list_.end())) && list_.take(extent));
  return extent;
}

/// Takes chosen pages for the innermost savepoint.
Extent TxnSpace::take(Extent extent) {
  require(levels_.back().use.taken.insert(take_from_list(extent)));
  return extent;
}

void TxnSpace::give_back(std::span<const Extent> extents, PageId end) {
  for (const Extent extent : extents) drop(extent, id_);
  require(list_.resize(end));
  kept_end_ = std::min(kept_end_, end);
}

void TxnSpace::drop(Extent extent, CommitId birth) {
  Level& level = levels_.back();
  if (birth != id_) {
    level.use.retire(extent, birth);
  } else if (level.use.taken.erase(extent)) {
    require(list_.give_back(extent));  // No commit has ever seen these pages.
  } else {
    level.superseded.push_back(extent);
  }
}

void TxnSpace::commit_savepoint() {
  assert(levels_.size() > 1);
  Level inner = std::move(levels_.back());
  levels_.pop_back();
  SpaceUse& outer = levels_.back().use;
  // Of each pair of lists, the shorter is the one that is copied.
  if (inner.use.taken.extents() > outer.taken.extents()) std::swap(inner.use.taken, outer.taken);
  if (inner.use.retired.size() > outer.retired.size()) inner.use.retired.swap(outer.retired);
  inner.use.taken.for_each([&](Extent extent) { require(outer.taken.insert(extent)); });
  outer.retired.insert(outer.retired.end(), inner.use.retired.begin(), inner.use.retired.end());
  outer.retentions.insert(outer.retentions.end(), inner.use.retentions.begin(),
                          inner.use.retentions.end());
  for (const Extent extent : inner.superseded) drop(extent, id_);
}

void TxnSpace::roll_back_savepoint() {
  assert(levels_.size() > 1);
  give_back(levels_.back());
  levels_.pop_back();
}

void TxnSpace::give_back(const Level& level) {
  level.use.taken.for_each([&](Extent extent) { require(list_.give_back(extent)); });
}

/// Only a damaged store can make the free list refuse a change.
void TxnSpace::require(bool is_consistent) const {
  if (!is_consistent) StoredFreeList::fail_inconsistent(file_.name());
}

}  // namespace coppice
