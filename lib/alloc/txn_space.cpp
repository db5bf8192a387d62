#include "alloc/txn_space.hpp"

#include <cassert>
#include <utility>

#include "alloc/stored_free_list.hpp"

namespace coppice {

void TxnSpace::begin(const PageReader& reader, const Meta& base, ForcedGrowth& forced_growth) {
  log_.catch_up(reader, base);
  allocator_.begin(forced_growth);
  id_ = base.roots.commit + 1;
  used_by_base_ = free_list().used_pages();
}

void TxnSpace::record(const Meta& base, Meta& next, PageWriter& writer, Trim trim) {
  assert(levels_.size() == 1 && levels_.front().superseded.empty());
  assert(free_list().used_pages() == used_by_base_ + use().taken.pages());
  log_.record(levels_.front().use, base, next, writer, trim);
}

void TxnSpace::abort(const Meta& base) {
  for (const Level& level : levels_) give_back(level);
  allocator_.apply({.kind = FreeListOp::resize, .extent = {base.roots.end, 0}});
  assert(free_list().used_pages() == used_by_base_);
}

void TxnSpace::end() noexcept {
  levels_.erase(levels_.begin() + 1, levels_.end());
  levels_.front().use.clear();
  levels_.front().superseded.clear();
}

Extent TxnSpace::take_some(std::uint64_t wanted, Pool pool, Growth growth) {
  return note_taken(allocator_.take_some(wanted, pool, growth));
}

Extent TxnSpace::take_exactly(std::uint64_t count) {
  return note_taken(allocator_.take_exactly(count));
}

Extent TxnSpace::note_taken(Extent extent) {
  if (!levels_.back().use.taken.insert(extent)) StoredFreeList::fail_inconsistent(file_.name());
  return extent;
}

void TxnSpace::give_back(std::span<const Extent> extents, PageId end) {
  for (const Extent extent : extents) drop(extent, id_);
  allocator_.apply({.kind = FreeListOp::resize, .extent = {end, 0}});
}

void TxnSpace::drop(Extent extent, CommitId birth) {
  Level& level = levels_.back();
  if (birth != id_) {
    level.use.retire(extent, birth);
  } else if (level.use.taken.erase(extent)) {
    allocator_.give_back(extent);  // No commit has ever seen these pages.
  } else {
    level.superseded.push_back(extent);
  }
}

void TxnSpace::commit_savepoint() {
  Level inner = std::move(levels_.back());
  levels_.pop_back();
  SpaceUse& outer = levels_.back().use;
  // Of each pair of lists, the shorter is the one that is copied.
  if (inner.use.taken.extents() > outer.taken.extents()) std::swap(inner.use.taken, outer.taken);
  if (inner.use.retired.size() > outer.retired.size()) inner.use.retired.swap(outer.retired);
  inner.use.taken.for_each([&](Extent extent) { static_cast<void>(outer.taken.insert(extent)); });
  outer.retired.insert(outer.retired.end(), inner.use.retired.begin(), inner.use.retired.end());
  outer.retentions.insert(outer.retentions.end(), inner.use.retentions.begin(),
                          inner.use.retentions.end());
  for (const Extent extent : inner.superseded) drop(extent, id_);
}

void TxnSpace::roll_back_savepoint() {
  give_back(levels_.back());
  levels_.pop_back();
}

void TxnSpace::give_back(const Level& level) {
  level.use.taken.for_each([&](Extent extent) { allocator_.give_back(extent); });
}

}  // namespace coppice
