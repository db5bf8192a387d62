#include "admin/census.hpp"

namespace coppice {

Census::Census(const PageReader& reader, const Meta& meta, std::string_view file)
    : log_(reader, meta, file),
      first_(reader.geometry().first_page()),
      end_(first_),
      limit_(meta.roots.end),
      used_(limit_.value),
      held_(limit_.value) {
  // Whether a retired page is still held depends only on which holders are left at the end.
  log_.play([&](const SpaceChange& change) { return note_holders(change); });
  log_.play([&](const SpaceChange& change) { return note_pages(change); });
  if (end_ != limit_) StoredLog::fail_inconsistent(file);
}

bool Census::note_holders(const SpaceChange& change) {
  if (change.kind == SpaceOp::release) holders_.erase(change.commit);
  if (change.kind == SpaceOp::hold) {
    if (!holders_.empty() && holders_.rbegin()->first >= change.commit) return false;
    holders_[change.commit] = {};
  }
  if (change.kind == SpaceOp::keep) {
    if (!holders_.contains(change.commit)) return false;
    holders_[change.commit] = change.until;
  }
  return true;
}

bool Census::note_pages(const SpaceChange& change) {
  const Extent extent = change.extent;
  if (change.kind == SpaceOp::hold) newest_holder_ = change.commit;
  if (change.kind == SpaceOp::resize) end_ = extent.first;
  const bool takes = change.kind == SpaceOp::take;
  if (!takes && change.kind != SpaceOp::retire) return true;
  if (extent.count == 0 || extent.first < first_ || extent.end() > end_) return false;

  const auto seer = holders_.lower_bound(change.commit);
  const bool stays_held = !takes && seer != holders_.end() && seer->first <= newest_holder_;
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
