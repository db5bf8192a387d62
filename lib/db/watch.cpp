#include "coppice/watch.hpp"

#include "db/commit_wait.hpp"
#include "db/table_diff.hpp"

namespace coppice {

std::optional<ReadTxn> wait_for_snapshot(const ReadTxn& seen, std::chrono::milliseconds timeout,
                                         const std::stop_token& stop) {
  return detail::next_snapshot(seen, deadline_after(timeout), stop);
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
    std::optional<ReadTxn> newest = detail::next_snapshot(snapshot_, deadline, stop);
    if (!newest) break;
    detail::diff_tables(snapshot_, *newest, options_, note_and_visit);
    snapshot_ = *std::move(newest);
    if (has_visited || WriterLock::Clock::now() >= deadline) break;
  }
  return has_visited;
}

}  // namespace coppice
