#pragma once

#include <chrono>
#include <concepts>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "coppice/export.hpp"
#include "coppice/handles.hpp"
#include "coppice/options.hpp"
#include "coppice/reports.hpp"
#include "coppice/transaction.hpp"
#include "coppice/views.hpp"

namespace coppice {

/// An open store. It is thread-safe, and the child of a `fork` may go on using it. The store closes
/// when this and all its transactions are gone.
///
/// The kernel keeps a file's locks and mappings in lists. So opening, closing and each sync take
/// some time for every handle that has the store open.
class COPPICE_API Database {
 public:
  /// Opens the store in the file `path`, creating it if need be. Its lock file is `path`-lock;
  /// but lock.mdb for a data.mdb, which the LMDB library shares.
  [[nodiscard]] static Database open(const std::filesystem::path& path,
                                     const Options& options = {});

  Database(Database&& other) noexcept;
  Database& operator=(Database&& other) noexcept;
  ~Database();

  /// A snapshot of the newest commit.
  [[nodiscard]] ReadTxn begin_read() const;
  /// The named snapshot. Throws `Errc::not_found` if there is none.
  [[nodiscard]] ReadTxn begin_read(std::string_view snapshot) const;

  /// Sleeps until a commit later than `after` is visible, from any process, and returns the newest
  /// commit's id. Returns nothing after `timeout`, or once another thread requests `stop`. A handle
  /// that may not write the lock file cannot be woken, and looks every 10 ms instead.
  /// Throws `Errc::needs_reopen` within a second if the store is deleted, moved or replaced.
  [[nodiscard]] std::optional<std::uint64_t> wait_for_commit(
      std::uint64_t after, std::chrono::milliseconds timeout = std::chrono::milliseconds::max(),
      const std::stop_token& stop = {}) const;

  /// Waits its turn for the writer lock, for `Options::write_timeout` at most. The transaction may
  /// move to another thread, so a thread that holds it and asks again waits like any other.
  [[nodiscard]] WriteTxn begin_write();
  /// Waits its turn for the writer lock. Throws `Errc::timed_out`, naming the holder, after
  /// `timeout`.
  [[nodiscard]] WriteTxn begin_write(std::chrono::milliseconds timeout);

  /// Returns `body(txn)` for a new snapshot. The snapshot ends with the call, so a result that
  /// holds a view, a table or a cursor does not compile. That is so for `write` and `batch` too.
  template <std::invocable<ReadTxn&> Body>
  auto read(Body&& body) const {
    ReadTxn txn = begin_read();
    return static_cast<detail::ResultOf<Body, ReadTxn>>(std::forward<Body>(body)(txn));
  }
  /// Returns `body(txn)` for a new write transaction, which then commits, unless `body` has thrown
  /// or has ended it. Within `body`, a call that needs this store's writer lock throws
  /// `Errc::in_use`, as it would wait for its own thread.
  template <std::invocable<WriteTxn&> Body>
  auto write(Body&& body) {
    WriteTxn txn = begin_write_on_this_thread();
    if constexpr (std::is_void_v<detail::ResultOf<Body, WriteTxn>>) {
      std::forward<Body>(body)(txn);
      txn.finish();
    } else {
      auto result = std::forward<Body>(body)(txn);
      txn.finish();
      return result;
    }
  }
  /// Like `write`, but calls that wait at the same time share one commit. `body` runs once at most,
  /// perhaps on another caller's thread. If it throws, its changes alone are undone. It must not
  /// commit or abort. Its result is returned once that commit has been made.
  template <std::invocable<WriteTxn&> Body>
  auto batch(Body&& body) {
    using Result = detail::ResultOf<Body, WriteTxn>;
    if constexpr (std::is_void_v<Result>) {
      run_batched([&](WriteTxn& txn) { std::forward<Body>(body)(txn); });
    } else {
      std::optional<Result> result;
      run_batched([&](WriteTxn& txn) { result.emplace(std::forward<Body>(body)(txn)); });
      return *std::move(result);  // NOLINT(bugprone-unchecked-optional-access): `body` has run.
    }
  }

  /// Makes every commit so far durable, whoever made it. Other writers go on meanwhile. It waits
  /// for the writer lock only if the store needs recovery.
  void sync();

  /// Keeps the newest commit under `name`, of 1 to 1,024 bytes, until it is dropped. O(1), and
  /// durable in either mode.
  void create_snapshot(std::string_view name);
  /// The named snapshots, oldest first.
  [[nodiscard]] std::vector<SnapshotInfo> snapshots() const;
  /// False if there is no such snapshot. Its open readers go on. Durable in either mode.
  bool drop_snapshot(std::string_view name);
  /// Makes every table what it is in the snapshot, in one commit that is durable in either mode.
  /// All named snapshots stay.
  void restore_snapshot(std::string_view name);

  /// Checks the newest commit and the named snapshots: every checksum, order, bound, depth and
  /// count, and that each page is in use, held or free exactly once. Writers go on meanwhile.
  [[nodiscard]] VerifyReport verify(const Progress& progress = {}) const;

  /// Repacks pages and moves them to the front in short transactions, then cuts the file. Others
  /// read and write meanwhile. It ends with a file no larger than it was, unless others have added
  /// data, or a lasting reader began just while it had borrowed room to move a large value.
  /// No byte of an erased key or value is then left in the file, unless the report says so.
  CompactReport compact(const Progress& progress = {});

  /// Makes `secret` the one that opens this encrypted store, durably. After a crash, exactly one of
  /// the old and the new secret opens it. Open handles go on. The master key stays the same, so
  /// whoever has the old secret and an old copy can still read; a backup can take a new one.
  void rekey(const Secret& secret);
  [[nodiscard]] bool is_encrypted() const;

  /// How the newest commit uses the file. It reads no table, but loads the free list, which takes
  /// a bit for each page of the file. So do `readers` and `page_map`.
  [[nodiscard]] StoreStats stats() const;
  /// Who reads and who writes, in every process. Beside over 256 readers in other processes, it
  /// may list one that has died in another PID namespace, or that nobody has waited for.
  [[nodiscard]] ReadersReport readers() const;
  /// The last recovery that this handle made or found necessary; none if it met no unclean end.
  [[nodiscard]] std::optional<Recovery> recovery() const;

 private:
  friend detail::Internals;
  explicit Database(std::unique_ptr<detail::Connection> connection);

  [[nodiscard]] WriteTxn begin_write_on_this_thread();
  void run_batched(const std::function<void(WriteTxn&)>& body);

  std::unique_ptr<detail::Connection> connection_;
};

}  // namespace coppice
