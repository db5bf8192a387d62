// Diffs, and waiting for commits.

#include "c/objects.hpp"
#include "os/on_exit.hpp"

using namespace coppice;
using namespace coppice::c;

namespace {

WatchOptions filter_of(const coppice_bytes* table, coppice_bytes prefix) {
  return {.table = std::optional<std::string>(view_if_given(table)),
          .prefix = std::string(view_of(prefix))};
}

coppice_change change_to_c(const Change& change) {
  return {.table = to_c(change.table),
          .key = to_c(change.key),
          .before = to_c_or_null(change.before),
          .after = to_c_or_null(change.after)};
}

coppice_status nothing_in_time() {
  return answer(COPPICE_TIMED_OUT, "coppice: no commit that was waited for has come in time");
}

}  // namespace

coppice_status coppice_diff_open(coppice_txn* from, coppice_txn* to, const coppice_bytes* table,
                                 coppice_bytes prefix, coppice_diff** diff) {
  return call([&] {
    coppice_diff*& result = result_at(diff);
    result = make_handle<coppice_diff>(
        Diff(object_of(from).reader(), object_of(to).reader(), filter_of(table, prefix)));
  });
}

coppice_status coppice_diff_next(coppice_diff* diff, coppice_change* change) {
  return call([&]() -> coppice_status {
    coppice_change& result = result_at(change);
    const std::optional<Change> next = object_of(diff).diff.next();
    if (!next) return answer(COPPICE_NOT_FOUND, "coppice: there are no more changes");
    result = change_to_c(*next);
    return COPPICE_OK;
  });
}

coppice_status coppice_diff_close(coppice_diff* diff) { return end_handle(diff); }

coppice_status coppice_wait_for_commit(coppice_db* db, uint64_t after, int64_t timeout_ms,
                                       uint64_t* newest) {
  set_if_wanted(newest, 0);
  return call([&] {
    const std::optional<std::uint64_t> found =
        shared(db)->wait_for_commit(after, timeout_of(timeout_ms));
    set_if_wanted(newest, found.value_or(0));
    return found ? COPPICE_OK : nothing_in_time();
  });
}

coppice_status coppice_watcher_open(coppice_txn* from, const coppice_bytes* table,
                                    coppice_bytes prefix, coppice_watcher** watcher) {
  return call([&] {
    coppice_watcher*& result = result_at(watcher);
    ReadTxn& snapshot = object_of(from).reader();
    WatchOptions filter = filter_of(table, prefix);
    // All that can fail comes before the transaction is taken over.
    const auto state = std::make_shared<coppice_watcher::State>();
    result = make_handle<coppice_watcher>(state);
    state->watcher.emplace(std::move(snapshot), std::move(filter));
    end_handle(from);
  });
}

coppice_status coppice_watcher_next(coppice_watcher* watcher, int64_t timeout_ms,
                                    coppice_change_fn* visit, void* context, uint64_t* commit_id) {
  set_if_wanted(commit_id, 0);
  return call([&]() -> coppice_status {
    const std::shared_ptr<coppice_watcher::State> state = object_of(watcher).state;
    coppice_change_fn* const function = not_null(visit, "the callback");
    if (state->is_in_call.exchange(true)) refuse("the watcher is already in coppice_watcher_next");
    const OnExit leave([&] { state->is_in_call = false; });
    const auto show = [&](const Change& change) {
      const coppice_change shown = change_to_c(change);
      go_on_if_zero(function(context, &shown));
    };
    Watcher& follower =
        *state->watcher;  // NOLINT(bugprone-unchecked-optional-access): set at open.
    if (follower.next(show, timeout_of(timeout_ms), state->stop.get_token())) {
      set_if_wanted(commit_id, follower.snapshot().commit_id());
      return COPPICE_OK;
    }
    return state->stop.stop_requested()
               ? answer(COPPICE_STOPPED, "coppice: the watcher has been stopped")
               : nothing_in_time();
  });
}

coppice_status coppice_watcher_stop(coppice_watcher* watcher) {
  return call([&] {
    // The thread that this wakes may close the handle before the request returns.
    const std::shared_ptr<coppice_watcher::State> state = object_of(watcher).state;
    state->stop.request_stop();
  });
}

coppice_status coppice_watcher_close(coppice_watcher* watcher) {
  if (slot_of(watcher) != nullptr) coppice_watcher_stop(watcher);
  return end_handle(watcher);
}
