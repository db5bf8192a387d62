#include "space/squash.hpp"

#include <algorithm>
#include <bit>
#include <cassert>
#include <vector>

#include "space/free_list_change.hpp"

namespace coppice {
namespace {

/// What a run of commits does to the free list, page by page.
///
/// A page that is retired and later taken again might as well have stayed in use. That leaves each
/// page at most one take, followed by at most one retirement. The state of a free list does not
/// depend on the order of releases, so the changes that are left can be put in any order that keeps
/// each take after the releases of older commits, and each retirement under its commit.
class NetEffect {
 public:
  /// Room for `pages` takes and retirements in all.
  NetEffect(PageId end, std::size_t pages) : end_(end), last_retired_(2 * std::bit_ceil(pages)) {
    retired_.reserve(pages);
  }

  [[nodiscard]] bool add(const FreeListChange& change) {
    switch (change.kind) {
      case FreeListOp::resize: {
        const bool shrinks = change.extent.first < end_;
        end_ = change.extent.first;
        return !shrinks;
      }
      case FreeListOp::hold: held_.push_back({change.commit, retired_.size()}); return true;
      case FreeListOp::release: release(change.commit); return true;
      case FreeListOp::take:
      case FreeListOp::retire: return add_pages(change);
      case FreeListOp::retain: return false;
    }
    return false;
  }

  [[nodiscard]] std::string changes();

 private:
  struct Retirement {
    PageId page;
    CommitId birth;
    bool is_undone = false;
  };
  struct Hold {
    CommitId commit;
    std::size_t first_retired;
    bool is_released = false;
  };

  void release(CommitId commit) {
    const auto own = std::ranges::lower_bound(held_, commit, {}, &Hold::commit);
    if (own != held_.end() && own->commit == commit) {
      own->is_released = true;
    } else {
      older_releases_.push_back(commit);
    }
  }

  [[nodiscard]] bool add_pages(const FreeListChange& change) {
    if (2 * (retired_.size() + taken_.size() + change.extent.count) > last_retired_.size()) {
      return false;
    }
    for (PageId page = change.extent.first; page < change.extent.end(); page = page + 1) {
      std::uint32_t& last = entry_of(page);
      if (change.kind == FreeListOp::retire) {
        assert(!held_.empty());
        retired_.push_back({page, change.commit});
        last = static_cast<std::uint32_t>(retired_.size());
      } else if (last != 0) {
        retired_[last - 1].is_undone = true;
      } else {
        taken_.push_back(page);
      }
    }
    return true;
  }

  [[nodiscard]] std::uint32_t& entry_of(PageId page) {
    for (std::uint64_t index = (page.value * 0x9E3779B97F4A7C15U) >> 40U;; ++index) {
      std::uint32_t& entry = last_retired_[index & (last_retired_.size() - 1)];
      if (entry == 0 || retired_[entry - 1].page == page) return entry;
    }
  }

  PageId end_;
  std::vector<CommitId> older_releases_;
  std::vector<PageId> taken_;
  std::vector<Hold> held_;
  std::vector<Retirement> retired_;
  /// A hash table, by page, of one more than an index into `retired_`.
  std::vector<std::uint32_t> last_retired_;
};

std::string NetEffect::changes() {
  std::string log;
  for (const CommitId commit : older_releases_) {
    append_change(log, {.kind = FreeListOp::release, .commit = commit});
  }
  append_change(log, {.kind = FreeListOp::resize, .extent = {end_, 0}});
  std::ranges::sort(taken_);
  for (auto page = taken_.begin(); page != taken_.end();) {
    Extent extent{*page, 0};
    for (; page != taken_.end() && *page == extent.end(); ++page) ++extent.count;
    append_change(log, {.kind = FreeListOp::take, .extent = extent});
  }

  // Of released commits in a row, the last can hold the pages of all.
  std::size_t next = 0;
  for (auto hold = held_.begin(); hold != held_.end(); ++hold) {
    const bool is_last = hold + 1 == held_.end();
    if (hold->is_released && !is_last && hold[1].is_released) continue;
    append_change(log, {.kind = FreeListOp::hold, .commit = hold->commit});
    for (; next < (is_last ? retired_.size() : hold[1].first_retired); ++next) {
      const auto& [page, birth, is_undone] = retired_[next];
      if (is_undone) continue;
      append_change(log, {.kind = FreeListOp::retire, .extent = {page, 1}, .commit = birth});
    }
    if (hold->is_released) {
      append_change(log, {.kind = FreeListOp::release, .commit = hold->commit});
    }
  }
  return log;
}

}  // namespace

std::optional<std::string> squash(std::string_view log, PageId end) {
  NetEffect effect(end, log.size() / 3);
  for (FreeListChange change; !log.empty();) {
    if (!take_change(log, change) || !effect.add(change)) return std::nullopt;
  }
  return effect.changes();
}

}  // namespace coppice
