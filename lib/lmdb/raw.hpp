// The engine's interface for the LMDB library: what that needs beyond the public API.
//
// The public API checks each handle, fixes a table's comparators at open, and has cursors that look
// after themselves. LMDB's clients need the opposite of each. Nothing here checks a handle or is
// installed, and any release may change it. No other file of lib/lmdb/ includes an engine header.
//
// Besides the types below, the library may use these, whose own headers describe them:
//
//   TreeCursor, Probe, Edge        reading a table that does not change meanwhile
//   CustomOrder, custom_order      a comparison function in the form that trees call
//   IfPresent, CommitRequest       arguments of edits and of a commit
//   FileOptions                    ways to open a store
//   copy_to_file, copy_to_stream   backups with a size limit and a commit id
//   PageEstimator                  a table's page counts, in constant time
//   OnExit, and the namespace os   helpers that know nothing of stores
#pragma once

#include "coppice/coppice.hpp"
#include "copy/backup.hpp"
#include "db/edits.hpp"
#include "db/internals.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "page/custom_order.hpp"
#include "tree/lookup.hpp"
#include "tree/page_counts.hpp"

namespace coppice::raw {

/// The functions behind a table's custom orders. Either may be null.
struct CustomOrders {
  CustomOrder keys;
  CustomOrder values;
};

/// The function of the built-in order with that name, or null if the name is a custom one.
[[nodiscard]] CustomOrder built_in_order(std::string_view name);

/// A pointer to a table as one transaction has it open. It may be null.
class Table {
 public:
  Table() = default;
  /// A table that has no record and belongs to no store.
  [[nodiscard]] static Table empty();

  explicit operator bool() const { return state_ != nullptr; }
  friend bool operator==(Table, Table) = default;

  [[nodiscard]] const std::string& name() const { return state_->name; }
  [[nodiscard]] bool is_unnamed() const { return tree().id == kUnnamedTableId; }
  [[nodiscard]] const TableOptions& options() const { return state_->options; }
  [[nodiscard]] bool is_multimap() const { return tree().format.is_multimap(); }
  [[nodiscard]] bool is_compressed() const { return tree().format.is_compressed(); }
  /// The size of every value of a fixed-width multimap that has any.
  [[nodiscard]] std::size_t value_width() const { return tree().format.value_width; }
  [[nodiscard]] std::uint64_t size() const { return tree().size(); }
  /// Whether this transaction has changed it.
  [[nodiscard]] bool is_changed() const { return state_->changed; }
  /// The page and the checksum of its root, or zeros while that is empty or dirty.
  [[nodiscard]] std::uint64_t root_page() const { return tree().root.page().value; }
  [[nodiscard]] std::uint64_t root_checksum() const {
    return tree().root.is_stored() ? tree().root.checksum() : 0;
  }

  [[nodiscard]] bool has_custom_keys() const { return tree().format.keys() == Collation::opaque; }
  [[nodiscard]] bool has_custom_values() const {
    return tree().format.values() == Collation::opaque;
  }
  /// Whether each custom order has its function. No call may compare until that is so.
  [[nodiscard]] bool is_ordered() const { return tree().is_ordered(); }
  [[nodiscard]] CustomOrders custom_orders() const {
    return {tree().orders.keys.custom, tree().orders.values.custom};
  }
  /// A built-in order ignores its function. The table outlives the transaction in a cache, so the
  /// caller must take its functions back.
  void set_custom_orders(CustomOrders orders) const {
    state_->tree.orders.keys.custom = orders.keys;
    state_->tree.orders.values.custom = orders.values;
  }
  [[nodiscard]] int compare_keys(std::string_view a, std::string_view b) const {
    return tree().orders.keys(a, b);
  }
  [[nodiscard]] int compare_values(std::string_view a, std::string_view b) const {
    return tree().orders.values(a, b);
  }

  [[nodiscard]] std::optional<std::string_view> get(std::string_view key) const {
    return find(tree(), key);
  }
  /// How many records lie before `probe`.
  [[nodiscard]] std::uint64_t rank_of(const Probe& probe) const { return tree().rank_of(probe); }
  [[nodiscard]] TreeCursor cursor() const { return TreeCursor(tree()); }
  [[nodiscard]] PageCounts estimate_pages(PageEstimator& estimator) const {
    return estimator.estimate(tree());
  }
  /// Throws unless the table can take such a record.
  void check_record(std::string_view key, std::size_t value_size) const {
    state_->check_record(key, value_size);
  }

 private:
  friend class Txn;
  explicit Table(detail::TableState* state) : state_(state) {}
  [[nodiscard]] const Tree& tree() const { return state_->tree; }

  detail::TableState* state_ = nullptr;
};

/// A table that a write transaction may change, with the functions of db/edits.hpp.
using EditHandle = detail::TableHandle;

/// A pointer to a transaction. The child of a `fork` never frees or reuses what it points to, so a
/// snapshot that the child inherits can still be read.
class Txn {
 public:
  Txn() = default;
  explicit Txn(const Transaction& txn) : handle_(detail::Internals::handle(txn)) {}
  /// Starts a snapshot that nothing owns. `end_read` ends it, unless it was inherited.
  [[nodiscard]] static Txn begin_read(const Database& db) {
    return Txn(detail::TxnState::begin_read(detail::Internals::store(db)));
  }
  void end_read() const noexcept {
    if (detail::TxnState::is_live(handle_)) handle_.state->end();
  }

  explicit operator bool() const { return handle_.state != nullptr; }
  /// The id and the page count of the commit that it reads, or builds on.
  [[nodiscard]] std::uint64_t commit_id() const { return catalog().roots().commit.value; }
  [[nodiscard]] std::uint64_t page_count() const { return catalog().roots().end.value; }
  /// Grows whenever the cursors of `table` have gone stale.
  [[nodiscard]] std::uint64_t version_of(Table table) const {
    return handle_.state->epoch() + table.state_->version;
  }

  /// Null if there is no such table.
  [[nodiscard]] Table find_table(std::string_view name) const {
    return Table(catalog().find(name));
  }
  [[nodiscard]] std::vector<std::string> table_names() const { return catalog().names(); }
  [[nodiscard]] std::uint64_t count_named_tables() const { return catalog().count_names(); }

  // The rest is for a write transaction.

  [[nodiscard]] EditHandle edit(Table table) const { return {handle_, table.state_}; }
  /// Pages then move only when the memory budget forces them to, so pointers into them last.
  void keep_pages_in_memory() const { handle_.state->keep_pages_in_memory(); }
  /// See `SizeLimit::impose` and `PageFlusher::expect`.
  void impose_size_limit(std::uint64_t bytes) const { page_txn().impose_size_limit(bytes); }
  void expect(Durability durability) const { page_txn().expect(durability); }
  /// Another write transaction that this thread begins on the store is then refused.
  void bind_to_this_thread() const { page_txn().bind_to_this_thread(); }
  void commit(const CommitRequest& request) const { detail::TxnState::of(handle_).commit(request); }

  enum class Sequence : std::uint8_t { kept, sorted_again };
  /// Gives the table other options and orders, and builds it again from its records. Returns false
  /// if the new order calls two of them equal. The transaction must then be aborted.
  [[nodiscard]] bool rebuild(Table table, const TableOptions& options, CustomOrders orders,
                             Sequence sequence) const;
  /// Puts every record of `source`, which is another transaction's. Returns false if `target` calls
  /// two of them equal.
  [[nodiscard]] bool put_all(Table source, Table target) const;

 private:
  explicit Txn(detail::TxnHandle handle) : handle_(handle) {}
  [[nodiscard]] detail::Catalog& catalog() const { return handle_.state->catalog(); }
  [[nodiscard]] PageTxn& page_txn() const { return handle_.state->store().page_txn(); }

  detail::TxnHandle handle_;
};

/// What the meta of the newest commit says.
struct NewestCommit {
  std::uint64_t id = 0;
  std::uint64_t page_count = 0;
  std::uint64_t size_limit = 0;
};

[[nodiscard]] Database open(const std::string& path, const Options& options,
                            const FileOptions& file_options);
[[nodiscard]] std::size_t page_size(const Database& db);
/// For a new store that is encrypted if `db` is.
[[nodiscard]] NewStore encrypted_like(const Database& db);
/// An empty file with no name, which has room for a copy of one of the store's tables.
[[nodiscard]] os::File scratch_file_for(const Database& db, Table table);
[[nodiscard]] NewestCommit newest_commit(const Database& db);
/// The page count of a writable store's newest commit, with no system call.
[[nodiscard]] std::uint64_t newest_page_count(const Database& db);
/// The data file's descriptor. The store gives up any lock that would keep the caller from locking
/// the whole file.
[[nodiscard]] int lend_descriptor(const Database& db);
/// Whether a transaction that is bound to this thread holds the writer lock, through any handle.
[[nodiscard]] bool is_written_by_this_thread(const Database& db);
/// `Database::sync`, for a thread that holds the writer lock.
void sync_as_writer(const Database& db);
/// The process and the commit of each reader, without the cost of `Database::readers`.
[[nodiscard]] std::vector<ReaderInfo> list_readers(const Database& db);
/// How many dead readers this handle has cleared away since the last call.
[[nodiscard]] std::size_t take_dead_readers(const Database& db);
/// Grows in the child of each `fork`.
[[nodiscard]] inline std::uint64_t forks() { return detail::TxnPool::forks(); }

}  // namespace coppice::raw
