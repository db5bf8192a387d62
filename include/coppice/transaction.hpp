#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "coppice/export.hpp"
#include "coppice/handles.hpp"
#include "coppice/reports.hpp"
#include "coppice/table.hpp"

namespace coppice {

/// What both kinds of transaction can do. A transaction may move between threads and outlive its
/// `Database`. Destroying it aborts it. In the child of a `fork` it has ended.
///
/// A table's name is up to 1,024 bytes of any kind. The empty name is the unnamed table's, which is
/// always there. A temporary transaction gives no tables, as they would be stale at once.
class COPPICE_API Transaction {
 public:
  /// Throws `Errc::not_found` if there is no such table.
  [[nodiscard]] Table table(std::string_view name = {}) const&;
  void table(std::string_view name = {}) const&& = delete;
  /// The table, or nothing if there is none.
  [[nodiscard]] std::optional<Table> find_table(std::string_view name) const&;
  void find_table(std::string_view name) const&& = delete;
  /// Whether there is such a table. It creates nothing, even in a write transaction.
  [[nodiscard]] bool has_table(std::string_view name) const;
  /// The named tables, in the order of their bytes.
  [[nodiscard]] std::vector<std::string> table_names() const;

  /// The commit that this reads, or was begun on. Each commit that changes something adds one.
  [[nodiscard]] std::uint64_t commit_id() const;

  /// Ends the views that the transaction has handed out, on any thread. Tables and cursors go on.
  ///
  /// Some views are copies: compressed keys and values, and what a writer reads of pages that it
  /// has changed. Call this now and then in a long loop, and they take no room. A read
  /// transaction's other values stay where they are, unless the store is encrypted: then all views
  /// end, and no other thread may be using the transaction during the call.
  void release_views() const noexcept;

  /// Ends the transaction, undoing any changes. Does nothing if it has ended.
  void abort() noexcept;

 protected:
  explicit Transaction(const detail::TxnHandle& handle) : handle_(handle) {}
  Transaction(Transaction&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Transaction& operator=(Transaction&& other) noexcept;
  ~Transaction() { abort(); }

 private:
  friend detail::Internals;
  friend class WriteTxn;

  detail::TxnHandle handle_;
};

/// A snapshot: one commit, unchanged for as long as this lives. It never waits and never holds up
/// a writer. Many threads may read it at once, each with cursors of its own.
class COPPICE_API ReadTxn : public Transaction {
 private:
  friend detail::Internals;
  friend class Database;
  explicit ReadTxn(const detail::TxnHandle& handle) : Transaction(handle) {}
};

/// A point in a write transaction to which its changes can be undone. Savepoints nest, and ending
/// one ends those inside it in the same way. Destroying one aborts it.
class COPPICE_API Savepoint {
 public:
  Savepoint(Savepoint&& other) noexcept : txn_(std::exchange(other.txn_, {})), id_(other.id_) {}
  Savepoint& operator=(Savepoint&& other) noexcept;
  ~Savepoint() { abort(); }

  /// Keeps the changes made since, as part of the transaction.
  void commit();
  /// Undoes them. Tables created since are gone, and their handles stale. Does nothing if the
  /// savepoint has ended.
  void abort() noexcept;

 private:
  friend class WriteTxn;
  Savepoint(const detail::TxnHandle& txn, std::uint64_t id) : txn_(txn), id_(id) {}

  detail::TxnHandle txn_;
  std::uint64_t id_;
};

/// The one writer's changes, which others see all at once or never. For one thread at a time.
///
/// A refused argument leaves it usable. After any other failure in mid-change, every call but
/// `abort` throws `Errc::failed_transaction`.
class COPPICE_API WriteTxn : public Transaction {
 public:
  /// The table, whatever its kind; created with default options if there is none.
  MutableTable table(std::string_view name = {}) &;
  /// The table, created with `options` if there is none. One with other options is refused, except
  /// that the unnamed table takes on new options while it is empty. An order that is neither built
  /// in nor in `Options::comparators` is refused. Types are taken as by
  /// `MutableTable::claim_types`.
  MutableTable table(std::string_view name, const TableOptions& options) &;
  using Transaction::table;
  /// The table, or nothing if there is none. It creates nothing.
  [[nodiscard]] std::optional<MutableTable> find_table(std::string_view name) &;
  using Transaction::find_table;

  /// False if there is no such table. The unnamed table cannot be dropped or renamed.
  bool drop_table(std::string_view name);
  /// Handles on the table stay valid. A diff, an increment or a copy sees each record move.
  void rename_table(std::string_view from, std::string_view to);

  /// It costs only what is changed under it.
  [[nodiscard]] Savepoint savepoint();

  /// Commits, open savepoints included, and ends the transaction even if it throws. After a failed
  /// sync (`Errc::needs_reopen` follows) the commit may or may not be in the store. A grouped
  /// commit that has been made, but has timed out on the way to the disk, throws
  /// `std::errc::timed_out`.
  CommitStats commit();
  /// Commits with `durability` in place of `Options::durability`. A commit that is durable makes
  /// all earlier ones durable too.
  CommitStats commit(Durability durability);

 private:
  friend detail::Internals;
  friend class Database;
  explicit WriteTxn(const detail::TxnHandle& handle) : Transaction(handle) {}
  CommitStats commit_with(std::optional<Durability> durability);
  /// Commits, unless `commit` or `abort` has been called.
  void finish() {
    if (handle_.state == nullptr || handle_.serial != detail::kEndedByCaller) commit();
  }
};

/// One difference between two snapshots. In a multimap a pair is only ever added or removed.
struct Change {
  std::string_view table;
  std::string_view key;
  std::optional<std::string_view> before;  ///< None if the record was added.
  std::optional<std::string_view> after;   ///< None if it was removed.
};

/// Visits each difference, by table and then by key. Its views last for that call. Pages that the
/// two snapshots share are skipped, so the time follows the size of the change.
COPPICE_API void diff(const ReadTxn& from, const ReadTxn& to,
                      const std::function<void(const Change&)>& visit);

}  // namespace coppice
