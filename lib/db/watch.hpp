// Waiting for another commit.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <stop_token>

#include "coppice/transaction.hpp"
#include "db/store.hpp"

namespace coppice::detail {

/// Returns the newest commit once `is_wanted` accepts it. Returns nothing at `deadline`, or once
/// `stop` is requested.
[[nodiscard]] std::optional<CommitId> wait_for_commit(
    Store& store, const std::function<bool(CommitId)>& is_wanted,
    WriterLock::Clock::time_point deadline, const std::stop_token& stop);

/// Waits until the newest commit is not that of `snapshot`, and returns a snapshot of it. After a
/// failed sync the store may have gone back, and writers then wait for us to follow it.
[[nodiscard]] std::optional<ReadTxn> next_snapshot(const ReadTxn& snapshot,
                                                   WriterLock::Clock::time_point deadline,
                                                   const std::stop_token& stop);

}  // namespace coppice::detail
