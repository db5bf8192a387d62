// What an `MDB_txn` is: a snapshot, the writer, or a savepoint of the writer's.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "lmdb/environment.hpp"
#include "lmdb/table_kind.hpp"

namespace coppice::lmdb {

class Cursor;
using detail::TableState;

/// A reader goes to the engine's state directly, with no check of its handle. The child of a `fork`
/// never frees or reuses that state, so a snapshot that it inherits goes on working.
class Txn : public MDB_txn {
 public:
  enum class Home : std::uint8_t {
    heap,  ///< It deletes itself when it ends.
    slot,  ///< It waits in its reader slot to be claimed again.
  };

  [[nodiscard]] static Txn& of(MDB_txn* txn) { return static_cast<Txn&>(given(txn)); }

  [[nodiscard]] static Txn& begin_read(Environment& env);
  [[nodiscard]] static Txn& begin_write(Environment& env);
  [[nodiscard]] Txn& begin_child(bool read_only);

  Txn(Environment& env, Home home);
  Txn(const Txn&) = delete;
  Txn& operator=(const Txn&) = delete;
  ~Txn();

  /// Each ends the transaction and any child, also if it throws.
  void commit();
  void abort() noexcept;
  void reset() noexcept;
  void renew();

  [[nodiscard]] Environment& env() const { return env_; }
  [[nodiscard]] std::uint64_t id() const { return id_; }
  [[nodiscard]] bool is_writer() const { return writer_ != nullptr; }
  /// Whether it was begun before a `fork` that made this process.
  [[nodiscard]] bool is_inherited() const { return !detail::TxnState::is_live(engine_); }
  /// Grows whenever a cursor's path may have gone stale, or the transaction become unusable.
  [[nodiscard]] std::uint64_t stamp() const { return stamp_; }

  // For the reader slots.
  [[nodiscard]] bool try_claim();
  [[nodiscard]] bool is_reset() const { return phase() == Phase::reset; }

  /// The table behind a handle. Refuses if either that or the transaction cannot be used.
  [[nodiscard]] TableState& table(MDB_dbi dbi) {
    if (phase() == Phase::active && dbi < bindings_.size()) {
      const Binding& bound = bindings_[dbi];
      if (bound.table != nullptr && bound.version == bound.handle->version) return *bound.table;
    }
    return bind(dbi);
  }
  /// The same, for a change.
  [[nodiscard]] TableState& writable_table(MDB_dbi dbi);

  /// Returns false if there is no such table.
  [[nodiscard]] bool open_table(const char* name, unsigned flags, MDB_dbi& dbi);
  void clear_table(MDB_dbi dbi);
  void drop_table(MDB_dbi dbi);
  /// Sets the handle's `Handle::keys` or `Handle::values`.
  void set_order(MDB_dbi dbi, ClientOrder Handle::* order, MDB_cmp_func* function);

  /// The names of the tables that `table` lists among its keys, in its order. They last until a
  /// table is created or dropped.
  [[nodiscard]] std::span<const std::string> names_in(const TableState& table) {
    return lists_names(table) ? sorted_names(table) : std::span<const std::string>();
  }
  [[nodiscard]] bool is_name_in(const TableState& table, std::string_view key) const {
    return lists_names(table) && catalog().find(key) != nullptr;
  }

  /// A copy of `key` that lasts as long as the transaction.
  [[nodiscard]] std::string_view keep(std::string_view key) {
    return *kept_keys_.emplace(key).first;
  }

  /// Returns `edit(table)`, with the cursors ready for it. Any failure but a refused size leaves
  /// the transaction fit only to be aborted.
  template <class Edit>
  auto change(TableState& table, Edit&& edit) {
    park_cursors();
    try {
      return edit(detail::Internals::table({engine_, &table}));
    } catch (...) {
      if (current_code() != MDB_BAD_VALSIZE) enter(Phase::failed);
      throw;
    }
  }
  /// The commit will get an id, even if later changes undo this one.
  void note_change() { has_changes_ = true; }

  /// A writer owns its cursors, and they follow its changes.
  [[nodiscard]] Cursor& adopt(std::unique_ptr<Cursor> cursor);
  void close(const Cursor& cursor) noexcept;
  [[nodiscard]] std::span<const std::unique_ptr<Cursor>> cursors() const { return cursors_; }

 private:
  enum class Phase : std::uint8_t { ended, reset, active, has_child, failed };

  /// What a handle stood for when the transaction last looked.
  struct Binding {
    TableState* table = nullptr;
    const Handle* handle = nullptr;
    std::uint64_t version = 0;
  };

  [[nodiscard]] Phase phase() const { return phase_.load(std::memory_order_relaxed); }
  void enter(Phase phase) noexcept;
  void require_active() const { require(phase() == Phase::active, MDB_BAD_TXN); }
  [[nodiscard]] detail::Catalog& catalog() const { return engine_.state->catalog(); }

  [[nodiscard]] const Txn& outermost() const {
    return parent_ == nullptr ? *this : parent_->outermost();
  }

  void park_cursors();
  void release_snapshot() noexcept;
  void close_new_handles() noexcept;
  void return_to_parent(bool committed) noexcept;
  void dispose() noexcept;

  [[nodiscard]] TableState& bind(MDB_dbi dbi);
  void add_main_flags(unsigned flags);
  void convert(TableState& table, const TableOptions& options, const Handle& handle);
  void drop_named(const std::string& name);
  void unsettle_cursors(MDB_dbi dbi);
  [[nodiscard]] bool lists_names(const TableState& table) const {
    return table.name.empty() && catalog().list().tree.size() != 0 && can_list_names(table.options);
  }
  [[nodiscard]] std::span<const std::string> sorted_names(const TableState& unnamed);

  Environment& env_;
  Home home_;
  std::atomic<Phase> phase_{Phase::reset};
  std::uint64_t stamp_ = 1;
  std::uint64_t id_ = 0;
  detail::TxnHandle engine_;
  std::vector<Binding> bindings_;
  std::vector<MDB_dbi> new_handles_;  ///< Opened here, and closed again unless this commits.
  std::vector<std::string> names_;    ///< Empty until they are asked for.
  std::set<std::string> kept_keys_;

  // The rest is a writer's.
  std::shared_ptr<WriteTxn> writer_;  ///< Shared with its children.
  std::optional<Savepoint> savepoint_;
  Txn* parent_ = nullptr;
  Txn* child_ = nullptr;
  std::vector<std::unique_ptr<Cursor>> cursors_;  ///< Its ancestors' too, until it ends.
  bool has_changes_ = false;
};

}  // namespace coppice::lmdb
