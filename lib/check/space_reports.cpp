// Reports on a store's space: how much is free or held, where, and for whom.

#include <algorithm>

#include "coppice/inspect.hpp"
#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

/// The free list as the next writer will find it, having released what no pin needs.
struct SpaceNow {
  SpaceNow(const Database& db, Effort effort)
      : pager(detail::Internals::store(db)->pager), list(pager.geometry().first_page()) {
    FreeListLog log(pager.file(), list);
    pins = pager.sharing().list_pins(effort);  // Before this takes a pin of its own.
    const ReadTxn txn = detail::Internals::begin_read(db, meta);
    log.catch_up(detail::Internals::state(txn).pages(), meta);
    std::ranges::sort(pins, {}, &PinInfo::commit);
    const Member* const member = pager.sharing().member();
    std::vector<CommitId> commits{meta.roots.commit,
                                  member != nullptr ? member->durable_commit() : meta.durable};
    CommitId hold = kNoHold;
    for (const PinInfo& pin : pins) {
      commits.push_back(pin.commit);
      hold = std::min(hold, pin.hold);
    }
    std::ranges::sort(commits);
    log.release_unpinned(commits, hold);
  }

  Pager& pager;
  FreeList list;
  Meta meta;
  std::vector<PinInfo> pins;  ///< Oldest first.
};

template <class Report>
auto report_on(const Database& db, Effort effort, Report&& report) {
  return reporting_no_memory(detail::Internals::store(db)->pager.name(),
                             [&] { return report(SpaceNow(db, effort)); });
}

/// For each pin, the pages out of use that it sees, or that were retired since its hold began.
std::vector<std::uint64_t> pages_held_by_each(const SpaceNow& now) {
  const auto index_of = [&](auto pin) { return static_cast<std::size_t>(pin - now.pins.begin()); };
  std::vector<std::uint64_t> pages(now.pins.size() + 1);  // First as differences.
  for (const auto& [commit, held] : now.list.held_commits()) {
    const std::size_t end =
        index_of(std::ranges::upper_bound(now.pins, commit, {}, &PinInfo::commit));
    for (const Retired& retired : held.pages) {
      pages[index_of(std::ranges::lower_bound(now.pins, retired.birth, {}, &PinInfo::commit))] +=
          retired.extent.count;
      pages[end] -= retired.extent.count;
    }
  }
  for (std::size_t i = 1; i < pages.size(); ++i) pages[i] += pages[i - 1];

  const auto& held_commits = now.list.held_commits();
  auto later = held_commits.rbegin();
  std::uint64_t retired_since = 0;
  for (std::size_t i = now.pins.size(); i-- > 0;) {
    for (; later != held_commits.rend() && later->first >= now.pins[i].commit; ++later) {
      for (const Retired& retired : later->second.pages) retired_since += retired.extent.count;
    }
    if (now.pins[i].hold != kNoHold) pages[i] = retired_since;
  }
  return pages;
}

}  // namespace

StoreStats Database::stats() const {
  return report_on(*this, Effort::for_space, [](const SpaceNow& now) {
    const Geometry& geometry = now.pager.geometry();
    const FreeList& list = now.list;
    return StoreStats{.format_version = kFormatVersion,
                      .page_size = geometry.page_size(),
                      .commit = now.meta.roots.commit.value,
                      .total_bytes = geometry.offset_of(list.end()),
                      .used_bytes = geometry.bytes_in(list.used_pages()),
                      .held_bytes = geometry.bytes_in(list.held_pages()),
                      .free_bytes = geometry.bytes_in(list.free().pages()),
                      .size_limit = now.meta.size_limit};
  });
}

ReadersReport Database::readers() const {
  return report_on(*this, Effort::for_list, [](const SpaceNow& now) {
    ReadersReport report{.newest_commit = now.meta.roots.commit.value};
    if (Member* const member = now.pager.sharing().member()) {
      report.writer = member->writer_process();
    }
    const std::vector<std::uint64_t> held = pages_held_by_each(now);
    const std::int64_t time_ms = os::coarse_time_ms();
    for (std::size_t i = 0; i < now.pins.size(); ++i) {
      const PinInfo& pin = now.pins[i];
      ReaderInfo& reader = report.readers.emplace_back();
      reader.commit = pin.commit.value;
      reader.held_bytes = now.pager.geometry().bytes_in(held[i]);
      if (pin.process == 0) continue;
      reader.process = pin.process;
      reader.age =
          std::chrono::milliseconds(time_ms - std::clamp<std::int64_t>(pin.since_ms, 0, time_ms));
    }
    return report;
  });
}

std::vector<PageRun> page_map(const Database& db) {
  return report_on(db, Effort::for_space, [](const SpaceNow& now) {
    const FreeList& list = now.list;
    std::vector<PageRun> unused;
    list.free().for_each([&](Extent extent) {
      unused.push_back({extent.first.value, extent.count, PageUse::free});
    });
    for (const auto& [commit, held] : list.held_commits()) {
      for (const Retired& retired : held.pages) {
        unused.push_back({retired.extent.first.value, retired.extent.count, PageUse::held});
      }
    }
    std::ranges::sort(unused, {}, &PageRun::first);

    std::vector<PageRun> runs;
    std::uint64_t end = 0;
    const auto extend_to = [&](std::uint64_t page, PageUse use) {
      if (page <= end) return;
      if (runs.empty() || runs.back().use != use) runs.push_back({end, 0, use});
      runs.back().count += page - end;
      end = page;
    };
    for (const PageRun& run : unused) {
      extend_to(run.first, PageUse::used);
      extend_to(run.first + run.count, run.use);
    }
    extend_to(list.end().value, PageUse::used);
    return runs;
  });
}

}  // namespace coppice
