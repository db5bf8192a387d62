#include "coppice/watch.hpp"

#include <algorithm>
#include "db/internals.hpp"
#include "db/table_diff.hpp"
#include "db/watch.hpp"

namespace coppice {

namespace detail {
namespace {

/// A writer that is killed just after it publishes wakes nobody, and nor does a rename.
constexpr std::chrono::seconds kLongestSleep{1};
/// Nobody can wake a guest.
constexpr std::chrono::milliseconds kPollInterval{10};

/// Nobody wakes a watcher from this pause, which grows with the snapshots that it took `in_vain`. A
/// few of those are usual between two that matter, and bring none.
void pause_after(std::uint64_t in_vain, WriterLock::Clock::time_point deadline) {
  constexpr std::uint64_t kUsual = 4;
  constexpr std::uint64_t kMostSteps = 40;
  constexpr std::chrono::microseconds kStep{50};
  if (in_vain <= kUsual) return;
  const auto steps = static_cast<std::int64_t>(std::min(in_vain - kUsual, kMostSteps));
  os::sleep_for(
      std::min<std::chrono::nanoseconds>(steps * kStep, deadline - WriterLock::Clock::now()));
}

}  // namespace

std::optional<CommitId> wait_for_commit(Store& store,
                                        const std::function<bool(CommitId)>& is_wanted,
                                        WriterLock::Clock::time_point deadline,
                                        const std::stop_token& stop) {
  Sharing& sharing = store.pager.sharing();
  Wakeups own;
  Member* const member = sharing.member();
  Wakeups& wakeups = member != nullptr ? member->commit_wakeups() : own;
  const std::chrono::nanoseconds longest = member != nullptr ? kLongestSleep : kPollInterval;
  const std::stop_callback wake_on_stop(stop, [&] { wakeups.wake_all(); });
  for (;;) {
    const CommitId newest = sharing.newest_commit();
    if (is_wanted(newest)) return newest;
    store.pager.file().check_name();
    const std::chrono::nanoseconds left = deadline - WriterLock::Clock::now();
    if (stop.stop_requested() || left.count() <= 0) return std::nullopt;
    const auto must_wait = [&] {
      return !stop.stop_requested() && (member == nullptr || sharing.newest_commit() == newest);
    };
    wakeups.sleep_if(must_wait, std::min(left, longest));
  }
}

std::optional<ReadTxn> next_snapshot(const ReadTxn& snapshot,
                                     WriterLock::Clock::time_point deadline,
                                     const std::stop_token& stop) {
  const CommitId seen{snapshot.commit_id()};
  const std::shared_ptr<Store>& store = Internals::state(snapshot).shared_store();
  const auto is_another = [&](CommitId newest) { return newest != seen; };
  if (!wait_for_commit(*store, is_another, deadline, stop)) return std::nullopt;
  return Internals::begin_read(store);
}

}  // namespace detail

std::optional<ReadTxn> wait_for_snapshot(const ReadTxn& seen, std::chrono::milliseconds timeout,
                                         const std::stop_token& stop, std::uint64_t in_vain) {
  const auto deadline = deadline_after(timeout);
  detail::pause_after(in_vain, deadline);
  return detail::next_snapshot(seen, deadline, stop);
}

bool Watcher::next(const std::function<void(const Change&)>& visit,
                   std::chrono::milliseconds timeout, const std::stop_token& stop) {
  const auto deadline = deadline_after(timeout);
  bool has_visited = false;
  const auto note_and_visit = [&](const Change& change) {
    has_visited = true;
    visit(change);
  };
  // Commits to other tables may never cease, so the loop looks at the time itself.
  while (!stop.stop_requested()) {
    detail::pause_after(in_vain_, deadline);
    std::optional<ReadTxn> newest = detail::next_snapshot(snapshot_, deadline, stop);
    if (!newest) break;
    detail::diff_tables(snapshot_, *newest, options_, note_and_visit);
    snapshot_ = *std::move(newest);
    in_vain_ = has_visited ? 0 : in_vain_ + 1;
    if (has_visited || WriterLock::Clock::now() >= deadline) break;
  }
  return has_visited;
}

}  // namespace coppice
