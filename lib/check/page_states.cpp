#include "check/page_states.hpp"

namespace coppice {

PageStates::PageStates(const PageReader& reader, const Meta& meta, std::string_view file)
    : log_(reader, meta, file),
      first_(reader.geometry().first_page()),
      end_(first_),
      limit_(meta.roots.end),
      used_(limit_.value),
      held_(limit_.value) {
  // Whether a retired page is still held depends only on which commits are held at the end.
  log_.play([&](const FreeListChange& change) { return note_held_commits(change); });
  log_.play([&](const FreeListChange& change) { return note_pages(change); });
  if (end_ != limit_) StoredFreeList::fail_inconsistent(file);
}

bool PageStates::note_held_commits(const FreeListChange& change) {
  if (change.kind == FreeListOp::release) held_commits_.erase(change.commit);
  if (change.kind == FreeListOp::hold) {
    if (!held_commits_.empty() && held_commits_.rbegin()->first >= change.commit) return false;
    held_commits_[change.commit] = {};
  }
  if (change.kind == FreeListOp::retain) {
    if (!held_commits_.contains(change.commit)) return false;
    held_commits_[change.commit] = change.until;
  }
  return true;
}

bool PageStates::note_pages(const FreeListChange& change) {
  const Extent extent = change.extent;
  if (change.kind == FreeListOp::hold) newest_held_ = change.commit;
  if (change.kind == FreeListOp::resize) end_ = extent.first;
  const bool takes = change.kind == FreeListOp::take;
  if (!takes && change.kind != FreeListOp::retire) return true;
  if (extent.count == 0 || extent.first < first_ || extent.end() > end_) return false;

  const auto seer = held_commits_.lower_bound(change.commit);
  const bool stays_held = !takes && seer != held_commits_.end() && seer->first <= newest_held_;
  // The file may once have been longer. Nothing out there can be in use or held any more.
  if (stays_held && extent.end() > limit_) return false;
  for (std::uint64_t page = extent.first.value; page < std::min(extent.end(), limit_).value;
       ++page) {
    if (used_[page] == takes || held_[page]) return false;
    used_[page] = takes;
    held_[page] = stays_held;
  }
  return true;
}

}  // namespace coppice
