// Following the changes to a store, whichever process makes them.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <utility>

#include "coppice/export.hpp"
#include "coppice/transaction.hpp"

namespace coppice {

/// Which changes a `Watcher` hands out. It does not read the others, except in a table whose order
/// is neither `bytes` nor `descending`, where it has to look at the key of each.
struct WatchOptions {
  std::optional<std::string> table;  ///< Only this table's, which need not exist yet.
  std::string prefix;                ///< Only those to keys that start with this.
};

/// Hands out the changes that `diff` would visit, one for each call, in constant memory.
class COPPICE_API Diff {
 public:
  /// Once either snapshot has ended, `next` throws `Errc::stale_handle`.
  Diff(const ReadTxn& from, const ReadTxn& to, WatchOptions only = {});
  Diff(Diff&& other) noexcept;
  Diff& operator=(Diff&& other) noexcept;
  ~Diff();

  /// Returns nothing after the last change. The table's name and the key last until the next call,
  /// as do compressed and encrypted values. Others last as long as their snapshots. A call that
  /// throws makes every later one throw.
  [[nodiscard]] std::optional<Change> next();

 private:
  std::unique_ptr<detail::DiffState> state_;
};

/// Waits until the newest commit is not that of `seen`, and returns a snapshot of it. Returns
/// nothing after `timeout`, or once `stop` is requested. A `Watcher` is this and a `Diff`, in a
/// loop.
///
/// `in_vain` is how many snapshots in a row have had nothing for the caller. From a few on, the
/// call first pauses for up to 2 ms, so that a busy writer need not wake it for each commit.
[[nodiscard]] COPPICE_API std::optional<ReadTxn> wait_for_snapshot(
    const ReadTxn& seen, std::chrono::milliseconds timeout = std::chrono::milliseconds::max(),
    const std::stop_token& stop = {}, std::uint64_t in_vain = 0);

/// Hands out the difference between the snapshot that it last saw and the newest. A slow caller
/// therefore sees several commits as one, and nothing queues up. For one thread at a time.
class COPPICE_API Watcher {
 public:
  /// It starts from `snapshot`. Read that first, to get a state and then every change to it.
  explicit Watcher(ReadTxn snapshot, WatchOptions options = {})
      : snapshot_(std::move(snapshot)), options_(std::move(options)) {}

  /// Waits for a commit with a change that it watches, and visits the changes as `diff` does.
  /// Returns false, having visited none, after `timeout` or once `stop` is requested. If `visit`
  /// throws, the next call starts from the same snapshot again. It throws `Errc::needs_reopen` if
  /// the store has been deleted, moved or replaced.
  bool next(const std::function<void(const Change&)>& visit,
            std::chrono::milliseconds timeout = std::chrono::milliseconds::max(),
            const std::stop_token& stop = {});

  /// The state after all the changes that it has handed out. This is the only snapshot that it
  /// holds, except while it visits. Its tables and views last until the next call of `next`.
  [[nodiscard]] const ReadTxn& snapshot() const { return snapshot_; }

 private:
  ReadTxn snapshot_;
  WatchOptions options_;
  std::uint64_t in_vain_ = 0;
};

}  // namespace coppice
