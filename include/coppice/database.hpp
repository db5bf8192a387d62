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
  [[nodiscard]] std::optional<std::uint64_t> wait_for_commit(
      std::uint64_t after, std::chrono::milliseconds timeout = std::chrono::milliseconds::max(),
      const std::stop_token& stop = {}) const;

  /// Waits its turn for the writer lock. A thread that holds a write transaction must end it before
  /// this or any other call that writes, or it waits for ever. See also `Options::write_timeout`.
  [[nodiscard]] WriteTxn begin_write();
  /// The same, but throws `Errc::timed_out`, naming the holder, after `timeout`.
  [[nodiscard]] WriteTxn begin_write(std::chrono::milliseconds timeout);

  /// Returns `body(txn)` for a new snapshot. The snapshot ends with the call, so the result must
  /// hold no view, table or cursor. The compiler warns of one that does.
  template <std::invocable<ReadTxn&> Body>
  auto read(Body&& body) const {
    return run_reader(std::forward<Body>(body));
  }

  /// Returns `body(txn)` for a new write transaction, which commits unless `body` throws.
  template <std::invocable<WriteTxn&> Body>
  auto write(Body&& body) {
    return run_writer(std::forward<Body>(body));
  }

  /// Like `write`, but calls that wait at the same time share one commit. `body` runs once at most,
  /// perhaps on another caller's thread. If it throws, its changes alone are undone. It must not
  /// commit or abort.
  void batch(const std::function<void(WriteTxn&)>& body);
  /// The same, but returns the result of `body`, once that has been committed.
  template <std::invocable<WriteTxn&> Body>
    requires detail::ReturnsValue<Body, WriteTxn>
  auto batch(Body&& body) {
    return run_batched(std::forward<Body>(body));
  }

  /// @cond
  // The same three, for a result that would dangle. The warning has to come from the function that
  // the program calls, because compilers hide warnings about calls within an installed header.
  template <std::invocable<ReadTxn&> Body>
    requires detail::ReturnsView<Body, ReadTxn>
  COPPICE_DANGLES auto read(Body&& body) const {
    return run_reader(std::forward<Body>(body));
  }
  template <std::invocable<WriteTxn&> Body>
    requires detail::ReturnsView<Body, WriteTxn>
  COPPICE_DANGLES auto write(Body&& body) {
    return run_writer(std::forward<Body>(body));
  }
  template <std::invocable<WriteTxn&> Body>
    requires detail::ReturnsValue<Body, WriteTxn> && detail::ReturnsView<Body, WriteTxn>
  COPPICE_DANGLES auto batch(Body&& body) {
    return run_batched(std::forward<Body>(body));
  }
  /// @endcond

  /// Makes every commit so far durable, whoever made it. Other writers go on meanwhile. It waits
  /// for the writer lock only if the store needs recovery, or is exclusive and not `grouped`.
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
  CompactReport compact(const Progress& progress = {});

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

  template <class Body>
  auto run_reader(Body&& body) const {
    ReadTxn txn = begin_read();
    return std::forward<Body>(body)(txn);
  }

  template <class Body>
  auto run_writer(Body&& body) {
    WriteTxn txn = begin_write();
    if constexpr (std::is_void_v<std::invoke_result_t<Body, WriteTxn&>>) {
      std::forward<Body>(body)(txn);
      txn.commit();
    } else {
      auto result = std::forward<Body>(body)(txn);
      txn.commit();
      return result;
    }
  }

  template <class Body>
  auto run_batched(Body&& body) {
    std::optional<detail::ResultOf<Body, WriteTxn>> result;
    batch(std::function<void(WriteTxn&)>(
        [&](WriteTxn& txn) { result.emplace(std::invoke(std::forward<Body>(body), txn)); }));
    return *std::move(result);  // NOLINT(bugprone-unchecked-optional-access): `body` has run.
  }

  std::unique_ptr<detail::Connection> connection_;
};

}  // namespace coppice
