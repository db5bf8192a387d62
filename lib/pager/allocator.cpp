#include "pager/allocator.hpp"

#include <algorithm>
#include <utility>

#include "page/bytes.hpp"

namespace coppice {
namespace {

/// Pages that are worth a write of their own.
constexpr std::uint64_t kGoodRun = 8;

/// Sorts by position and joins neighbours of one birth.
void coalesce(std::vector<Retired>& retired) {
  std::ranges::sort(retired, {}, [](const Retired& item) { return item.extent.first; });
  std::size_t kept = 0;
  for (const Retired& item : retired) {
    if (kept != 0 && retired[kept - 1].extent.end() == item.extent.first &&
        retired[kept - 1].birth == item.birth) {
      retired[kept - 1].extent.count += item.extent.count;
    } else {
      retired[kept++] = item;
    }
  }
  retired.resize(kept);
}

}  // namespace

void Allocator::catch_up(const PageReader& reader, const Meta& meta) {
  const std::uint64_t length = meta.space.chunked_bytes + meta.space.tail_bytes;
  const std::optional<Position> known = std::exchange(position_, std::nullopt);
  const bool resumes = known && known->origin == meta.space.origin;
  if (!resumes) {
    map_ = SpaceMap(file_.geometry().first_page());
    chunks_.clear();
    log_pages_ = 0;
    unlogged_releases_.clear();
  }
  if (!resumes || known->bytes != length) {
    const StoredLog log(reader, meta, file_.name(), resumes ? known->bytes : 0);
    log.play([&](const SpaceChange& change) { return map_.apply(change); });
    for (const BlobRef& chunk : log.chunks()) {
      chunks_.push_back(chunk);
      log_pages_ += chunk.extent(file_.geometry()).count;
    }
  }
  if (map_.end() != meta.roots.end) StoredLog::fail_inconsistent(file_.name());
  position_ = {meta.space.origin, length};
}

void Allocator::reclaim(std::span<const CommitId> pins) {
  for (const CommitId commit : map_.unneeded_holders(pins)) {
    unlogged_releases_.push_back(commit);
    apply({.kind = SpaceOp::release, .commit = commit});
  }
}

Extent Allocator::take_some(std::uint64_t wanted, Pool pool, bool may_spread) {
  if (placement_) {
    const std::optional<Extent> first = map_.free().first_from(placement_->lowest_from);
    return first ? take({first->first, std::min(first->count, wanted)}) : take_at_end(wanted);
  }
  const Extent run = take_run(wanted, pool, may_spread);
  constexpr std::uint64_t kShortestKept = 3;
  if (pool == Pool::nursery && run.count >= std::clamp(wanted, kShortestKept, kGoodRun) &&
      map_.pools().nursery_pages() + run.count <= used_pages() / 16) {
    map_.add_to_nursery(run);
  }
  return run;
}

Extent Allocator::take_run(std::uint64_t wanted, Pool pool, bool may_spread) {
  const std::uint64_t good = std::min(wanted, kGoodRun);
  Extent found = map_.pools().nearest_fit(wanted, pool);
  if (found.count < good && pool == Pool::nursery) {
    const Extent common = map_.pools().nearest_fit(wanted, Pool::common);
    if (common.count > found.count) found = common;
  }
  if (found.count < good) {
    const std::uint64_t spread = may_spread ? room_to_spread() : 0;
    if (spread >= good) return take_at_end(std::min(wanted, spread));
  }
  if (found.count == 0) found = map_.pools().nearest_fit(wanted, Pool::nursery);
  return found.count == 0 ? take_at_end(wanted)
                          : take({found.first, std::min(found.count, wanted)});
}

std::uint64_t Allocator::used_pages() const {
  return map_.end().value - map_.free().pages() - map_.held_pages();
}

/// A write costs about the same for one page as for a run, in the kernel and on the disk. Runs only
/// form again in a file with room to spare. So the file may grow, rather than scatter a commit,
/// until a third as many pages are out of use as in use, or, while pins hold more than that,
/// until a sixteenth as many are free.
std::uint64_t Allocator::room_to_spread() const {
  const std::uint64_t free = map_.free().pages();
  const std::uint64_t used = used_pages();
  const std::uint64_t allowed =
      std::max((used / 3) - std::min(used / 3, map_.held_pages()), used / 16);
  return allowed - std::min(allowed, free);
}

Extent Allocator::take_exactly(std::uint64_t count) {
  const std::optional<Extent> found = find_room(count);
  return found ? take({found->first, count}) : take_at_end(count);
}

PageId Allocator::end_after_taking(std::uint64_t count) const {
  return find_room(count) ? map_.end() : start_of_growth() + count;
}

std::optional<Extent> Allocator::find_room(std::uint64_t count) const {
  Extent fit = map_.pools().nearest_fit(count, Pool::common);
  if (fit.count < count) fit = map_.pools().nearest_fit(count, Pool::nursery);
  if (fit.count < count) return std::nullopt;
  if (!placement_) return fit;
  std::optional<Extent> found = map_.free().first_from(placement_->lowest_from);
  while (found && found->count < count) found = map_.free().first_from(found->end());
  return found;
}

Extent Allocator::take_at_end(std::uint64_t count) {
  const Extent extent{start_of_growth(), count};
  if (extent.end() > kPageIdLimit) {
    fail(Errc::store_full, file_.name(), "has as many pages as a store can");
  }
  apply({.kind = SpaceOp::resize, .extent = {std::max(extent.end(), map_.end()), 0}});
  return take(extent);
}

PageId Allocator::start_of_growth() const {
  const PageId first{map_.end().value - map_.free().tail_before(map_.end())};
  return placement_ ? std::max(first, std::min(placement_->lowest_from, map_.end())) : first;
}

Extent Allocator::take(Extent extent) {
  apply({.kind = SpaceOp::take, .extent = extent});
  return extent;
}

void Allocator::give_back(Extent extent) {
  if (!map_.give_back(extent)) StoredLog::fail_inconsistent(file_.name());
}

void Allocator::abandon(PageId base_end) {
  apply({.kind = SpaceOp::resize, .extent = {base_end, 0}});
}

void Allocator::apply(const SpaceChange& change) {
  if (!map_.apply(change)) StoredLog::fail_inconsistent(file_.name());
}

void Allocator::apply_and_log(const SpaceChange& change) {
  apply(change);
  append_change(log_, change);
}

void Allocator::record(SpaceUse& use, const Meta& base, Meta& next, PageWriter& writer, bool tidy) {
  const std::size_t room = next.space_tail.size();
  log_changes(use, base, tidy);
  if (tidy || next.space.tail_bytes + log_.size() > room) {
    log_.insert(0, next.tail());
    next.space_tail.fill(0);
    next.space.tail_bytes = 0;
    // A checkpoint is due once the log takes more pages than the checkpoint would.
    const Geometry& geometry = file_.geometry();
    const std::uint64_t logged = log_pages_ + geometry.pages_for(log_.size());
    if (tidy || map_.checkpoint_estimate() < room / 2 ||
        logged > 2 * geometry.pages_for(map_.checkpoint_estimate())) {
      start_afresh(next);
    }
    if (log_.size() > room * 3 / 4) write_chunk(next, writer);
  }
  next.roots.end = map_.end();
  put_bytes(next.space_tail.data() + next.space.tail_bytes, log_);
  next.space.tail_bytes += log_.size();
  if (log_.capacity() > room) std::string().swap(log_);
  position_ = {next.space.origin, next.space.chunked_bytes + next.space.tail_bytes};
  unlogged_releases_.clear();
}

/// Applies what is left to apply of `use`, and logs the whole transaction's changes.
void Allocator::log_changes(SpaceUse& use, const Meta& base, bool tidy) {
  log_.clear();
  for (const CommitId commit : unlogged_releases_) {
    append_change(log_, {.kind = SpaceOp::release, .commit = commit});
  }
  const PageId end = trimmed_end(base.roots.end, tidy);
  const SpaceChange resize{.kind = SpaceOp::resize, .extent = {end, 0}};
  if (end != base.roots.end) append_change(log_, resize);
  apply(resize);
  use.taken.for_each(
      [&](Extent extent) { append_change(log_, {.kind = SpaceOp::take, .extent = extent}); });

  // Readers may pin the base until the new commit is published, so it holds until a later scan.
  apply_and_log({.kind = SpaceOp::hold, .commit = base.roots.commit});
  for (const Keep& keep : use.keeps) {
    apply_and_log({.kind = SpaceOp::keep, .commit = keep.commit, .until = keep.until});
  }
  coalesce(use.retired);
  for (const Retired& retired : use.retired) {
    apply_and_log({.kind = SpaceOp::retire, .extent = retired.extent, .commit = retired.birth});
  }
}

PageId Allocator::trimmed_end(PageId base_end, bool tidy) const {
  const PageId end = map_.end();
  const std::uint64_t tail = map_.free().tail_before(end);
  const PageId last_used{end.value - tail};
  // Cutting a file and growing it again are both slow, so a short tail stays for the next commit.
  const std::uint64_t worth_cutting =
      std::max(end.value / 8, file_.geometry().pages_for(std::uint64_t{1} << 20U));
  return tidy || tail >= worth_cutting ? last_used : std::max(last_used, base_end);
}

/// Retires the old log, and starts the new one with a checkpoint.
void Allocator::start_afresh(Meta& next) {
  for (const BlobRef& chunk : chunks_) {
    apply(
        {.kind = SpaceOp::retire, .extent = chunk.extent(file_.geometry()), .commit = chunk.birth});
  }
  chunks_.clear();
  log_pages_ = 0;
  next.space = {.origin = next.roots.commit, .newest_chunk = {}};
  log_ = map_.checkpoint();
}

/// Moves what is logged to a chunk. The changes that making room for it took start the new tail, so
/// the log never has to account for itself in a loop.
void Allocator::write_chunk(Meta& next, PageWriter& writer) {
  const ChunkHeader header{next.space.newest_chunk, next.space.chunked_bytes};
  const std::string bytes = std::string(bytes_of(header)) + log_;
  const PageId old_end = map_.end();
  const Extent extent = take_exactly(file_.geometry().pages_for(bytes.size()));
  next.space.newest_chunk = writer.write_blob(extent.first, bytes, next.roots.commit);
  next.space.chunked_bytes += log_.size();
  chunks_.push_back(next.space.newest_chunk);
  log_pages_ += extent.count;

  log_.clear();
  if (map_.end() != old_end) {
    append_change(log_, {.kind = SpaceOp::resize, .extent = {map_.end(), 0}});
  }
  append_change(log_, {.kind = SpaceOp::take, .extent = extent});
}

}  // namespace coppice
