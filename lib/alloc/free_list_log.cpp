#include "alloc/free_list_log.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "alloc/stored_free_list.hpp"
#include "page/bytes.hpp"
#include "space/squash.hpp"

namespace coppice {
namespace {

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

/// The size of the first changes of `log` that fit in `room` bytes.
std::size_t whole_changes_within(std::string_view log, std::size_t room) {
  if (log.size() <= room) return log.size();
  std::string_view rest = log.substr(0, room);
  std::size_t size = 0;
  for (FreeListChange change; take_change(rest, change);) size = room - rest.size();
  return size;
}

}  // namespace

void SpaceUse::retire(Extent extent, CommitId birth) {
  if (!retired.empty() && retired.back().birth == birth &&
      retired.back().extent.end() == extent.first) {
    retired.back().extent.count += extent.count;
  } else {
    retired.push_back({extent, birth});
  }
}

std::uint64_t SpaceUse::retired_pages() const {
  std::uint64_t pages = 0;
  for (const Retired& item : retired) pages += item.extent.count;
  return pages;
}

void SpaceUse::clear() noexcept {
  constexpr std::size_t kKept = 1024;
  taken = {};
  retired.clear();
  retentions.clear();
  if (retired.capacity() > kKept) retired = std::vector<Retired>();
}

void FreeListLog::catch_up(const PageReader& reader, const Meta& meta, Seen seen) {
  const std::uint64_t length = meta.free_list.chunked_bytes + meta.free_list.tail_bytes;
  // The position stays unknown until the end, in case this throws half-way.
  const std::optional<Position> known = std::exchange(position_, std::nullopt);
  const bool resumes = known && known->checkpoint_commit == meta.free_list.checkpoint_commit;
  if (!resumes) {
    list_.reset();
    chunks_.clear();
    chunk_pages_ = 0;
    unlogged_releases_.clear();
  }
  const bool is_behind = !resumes || known->bytes != length;
  if (is_behind || seen == Seen::by_others) {
    unread_from_ = meta.free_list.tail_bytes;
    end_before_unread_ = meta.roots.end;
  }
  if (is_behind) {
    const StoredFreeList stored(reader, meta, file_.name(), resumes ? known->bytes : 0);
    list_.set_horizon(std::max(list_.end(), meta.roots.end));
    stored.play([&](const FreeListChange& change) { return list_.apply(change); });
    list_.set_horizon(kPageIdLimit);
    for (const BlobRef& chunk : stored.chunks()) {
      chunks_.push_back(chunk);
      chunk_pages_ += chunk.extent(file_.geometry()).count;
    }
  }
  if (list_.end() != meta.roots.end) StoredFreeList::fail_inconsistent(file_.name());
  position_ = {meta.free_list.checkpoint_commit, length};
}

void FreeListLog::release_unpinned(std::span<const CommitId> pins, CommitId kept_from) {
  for (const CommitId commit : list_.unneeded_commits(pins, kept_from)) {
    unlogged_releases_.push_back(commit);
    apply({.kind = FreeListOp::release, .commit = commit});
  }
}

void FreeListLog::record(SpaceUse& use, const Meta& base, Meta& next, PageWriter& writer,
                         PageId end, Trim trim, const TakePages& take) {
  const std::size_t room = next.tail_room().size();
  log_changes(use, base, end);
  bool overflows = next.free_list.tail_bytes + pending_.size() > room;
  const bool rewrites = !chunks_.empty() && (trim == Trim::fully || (overflows && is_old(next))) &&
                        has_room_for_checkpoint(base.roots.end, room);
  // A meta that starts nearly full would soon overflow again.
  std::size_t most_left = room * 3 / 4;
  if (overflows && pending_.size() < room / 16 && try_squash(next)) {
    most_left = room / 2;
    overflows = next.free_list.tail_bytes + pending_.size() > most_left;
  }
  if (rewrites || overflows) {
    pending_.insert(0, next.tail());
    std::ranges::fill(next.tail_room(), 0);
    next.free_list.tail_bytes = 0;
    if (rewrites || is_checkpoint_due(room)) start_from_checkpoint(next);
    std::size_t written = 0;
    while (pending_.size() - written > most_left) {
      written += write_chunk(next, writer, written, take);
    }
    pending_.erase(0, written);
    unread_from_ = pending_.size();
    end_before_unread_ = list_.end();
  }
  assert(next.free_list.tail_bytes + pending_.size() <= room);
  next.roots.end = list_.end();
  put_bytes(next.free_list_tail.data() + next.free_list.tail_bytes, pending_);
  next.free_list.tail_bytes += pending_.size();
  if (pending_.capacity() > room) std::string().swap(pending_);
  position_ = {next.free_list.checkpoint_commit,
               next.free_list.chunked_bytes + next.free_list.tail_bytes};
  unlogged_releases_.clear();
}

/// Logs the whole transaction's changes, and applies those that the free list does not have yet.
void FreeListLog::log_changes(SpaceUse& use, const Meta& base, PageId end) {
  [[maybe_unused]] const std::uint64_t used_before = list_.used_pages();
  pending_.clear();
  for (const CommitId commit : unlogged_releases_) {
    append_change(pending_, {.kind = FreeListOp::release, .commit = commit});
  }
  const FreeListChange resize{.kind = FreeListOp::resize, .extent = {end, 0}};
  if (end != base.roots.end) append_change(pending_, resize);
  apply(resize);
  use.taken.for_each([&](Extent extent) {
    append_change(pending_, {.kind = FreeListOp::take, .extent = extent});
  });

  // A reader may pin the base until the new commit is published. So the base is always held, and
  // only a later transaction's scan of the pins can release it.
  apply_and_log({.kind = FreeListOp::hold, .commit = base.roots.commit});
  for (const auto& [commit, until] : use.retentions) {
    apply_and_log({.kind = FreeListOp::retain, .commit = commit, .until = until});
  }
  coalesce(use.retired);
  for (const Retired& retired : use.retired) {
    apply_and_log({.kind = FreeListOp::retire, .extent = retired.extent, .commit = retired.birth});
  }
  assert(list_.used_pages() == used_before - use.retired_pages());
}

void FreeListLog::apply(const FreeListChange& change) {
  if (!list_.apply(change)) StoredFreeList::fail_inconsistent(file_.name());
}

void FreeListLog::apply_and_log(const FreeListChange& change) {
  apply(change);
  append_change(pending_, change);
}

/// Replaces the changes that no other writer has read by their net effect, if that is shorter.
/// Small commits mostly undo each other's changes. So a run of them makes the log little longer,
/// and costs other writers little to play.
bool FreeListLog::try_squash(Meta& next) {
  const std::string_view unread = next.tail().substr(unread_from_);
  const std::optional<std::string> net = squash(unread, end_before_unread_);
  if (!net || net->size() >= unread.size()) return false;
  char* const end = put_bytes(next.free_list_tail.data() + unread_from_, *net);
  std::fill(end, std::to_address(next.tail_room().end()), 0);
  next.free_list.tail_bytes = unread_from_ + net->size();
  return true;
}

/// A checkpoint is due if it would fill under half of the meta's room, or take under half the pages
/// that the log does. So its cost is spread over at least as many bytes of changes as it has
/// itself.
bool FreeListLog::is_checkpoint_due(std::size_t room_in_meta) const {
  const Geometry& geometry = file_.geometry();
  const std::uint64_t estimate = list_.checkpoint_estimate();
  return estimate < room_in_meta / 2 ||
         chunk_pages_ + geometry.pages_for(pending_.size()) > 2 * geometry.pages_for(estimate);
}

/// A squashed log may never grow enough for a checkpoint, and its chunks could then keep the file
/// from shrinking for good. So there is one anyway, at a cost of about a byte for each commit.
bool FreeListLog::is_old(const Meta& next) const {
  constexpr std::uint64_t kLeastCommits = 4096;
  return next.roots.commit - next.free_list.checkpoint_commit >
         kLeastCommits + list_.checkpoint_estimate();
}

/// Whether a checkpoint would fit in the meta, or in the pages before `end`.
bool FreeListLog::has_room_for_checkpoint(PageId end, std::size_t room_in_meta) const {
  const std::uint64_t bytes = (2 * list_.checkpoint_estimate()) + (16 * chunks_.size());
  const std::uint64_t room = list_.free().pages() + (std::max(end, list_.end()) - list_.end());
  return bytes <= room_in_meta / 2 || file_.geometry().pages_for(bytes) <= room;
}

/// Retires the chunks of the old log, and starts a new one.
void FreeListLog::start_from_checkpoint(Meta& next) {
  for (const BlobRef& chunk : chunks_) {
    apply({.kind = FreeListOp::retire,
           .extent = chunk.extent(file_.geometry()),
           .commit = chunk.birth});
  }
  chunks_.clear();
  chunk_pages_ = 0;
  next.free_list = {.checkpoint_commit = next.roots.commit, .newest_chunk = {}};
  pending_ = list_.checkpoint();
}

/// Copies the pending changes at `from` to a chunk, as many as fit in a free extent, and returns
/// their size. To ask for adjacent pages for all of them would make a fragmented file grow for
/// ever. Taking the pages is a change too, but a far shorter one than they hold.
std::size_t FreeListLog::write_chunk(Meta& next, PageWriter& writer, std::size_t from,
                                     const TakePages& take) {
  const Geometry& geometry = file_.geometry();
  const PageCodec codec = file_.codec();
  const std::string_view rest = std::string_view(pending_).substr(from);
  const PageId old_end = list_.end();
  const Extent extent =
      take(codec.whole_blob(sizeof(ChunkHeader) + rest.size()).extent(geometry).count);
  const std::size_t size =
      whole_changes_within(rest, codec.capacity_of(extent.count) - sizeof(ChunkHeader));
  const ChunkHeader header{next.free_list.newest_chunk, next.free_list.chunked_bytes};
  const std::string bytes = std::string(bytes_of(header)).append(rest.substr(0, size));
  next.free_list.newest_chunk =
      writer.write_blob(codec.whole_blob(bytes.size()), extent.first, next.roots.commit, bytes);
  assert(next.free_list.newest_chunk.extent(geometry) == extent);
  next.free_list.chunked_bytes += size;
  chunks_.push_back(next.free_list.newest_chunk);
  chunk_pages_ += extent.count;

  if (list_.end() != old_end) {
    append_change(pending_, {.kind = FreeListOp::resize, .extent = {list_.end(), 0}});
  }
  append_change(pending_, {.kind = FreeListOp::take, .extent = extent});
  return size;
}

}  // namespace coppice
