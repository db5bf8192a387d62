// What an `MDB_txn` is: a snapshot, the writer, or a savepoint of the writer's.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <thread>
#include <unordered_set>
#include <vector>

#include "lmdb/bindings.hpp"
#include "lmdb/cursor_list.hpp"
#include "lmdb/environment.hpp"
#include "lmdb/kept_keys.hpp"
#include "lmdb/table_kind.hpp"

namespace coppice::lmdb {

/// Several threads may read one snapshot at once, each with cursors of its own.
class Txn : public MDB_txn {
 public:
  [[nodiscard]] static Txn& of(MDB_txn* txn) { return static_cast<Txn&>(given(txn)); }

  [[nodiscard]] static Txn& begin_read(Environment& env);
  [[nodiscard]] static Txn& begin_write(Environment& env);
  [[nodiscard]] Txn& begin_child(unsigned flags);

  /// For a slot. A child lives on the heap instead, and deletes itself when it ends.
  explicit Txn(Environment& env) : env_(env), cursors_(std::make_shared<CursorList>()) {}
  Txn(const Txn&) = delete;
  Txn& operator=(const Txn&) = delete;
  ~Txn() = default;

  /// Each ends the transaction and any child, also if it throws.
  void commit();
  void abort() noexcept;
  void reset() noexcept;
  void renew();

  /// Aborts a transaction whose environment is closing. Its client may still come to end it.
  void abandon() noexcept;
  /// Deletes a transaction that has ended. Any other is abandoned, and its memory kept for good.
  void leave_environment() noexcept;

  [[nodiscard]] Environment& env() const { return env_; }
  [[nodiscard]] std::uint64_t id() const { return id_; }
  [[nodiscard]] bool is_writer() const { return is_writer_; }
  /// Whether it was begun before a `fork` that made this process.
  [[nodiscard]] bool is_inherited() const { return forks_ != raw::forks(); }
  [[nodiscard]] bool is_active() const { return phase() == Phase::active; }
  [[nodiscard]] bool is_reset() const { return phase() == Phase::reset; }
  void require_active() const { require(is_active(), MDB_BAD_TXN); }
  /// Grows whenever a cursor's path may have gone stale, or the transaction become unusable.
  [[nodiscard]] std::uint64_t stamp() const { return stamp_; }
  /// Grows whenever a path in `table` has gone stale.
  [[nodiscard]] std::uint64_t stamp_of(raw::Table table) const { return engine_.version_of(table); }

  // For the slots and the list of readers.
  [[nodiscard]] bool try_claim();
  [[nodiscard]] std::thread::id thread() const { return thread_; }
  [[nodiscard]] std::uint32_t thread_id() const { return thread_id_; }

  /// The table behind a handle. Refuses if either that or the transaction cannot be used.
  [[nodiscard]] raw::Table table(MDB_dbi dbi) {
    const raw::Table bound = is_active() ? bindings_.find(dbi) : raw::Table();
    return bound ? bound : bind(dbi, Use::records);
  }
  /// The table behind a handle, for its flags and counts. Its records may be in the wrong order.
  [[nodiscard]] raw::Table described_table(MDB_dbi dbi) {
    const raw::Table bound = is_active() ? bindings_.find(dbi) : raw::Table();
    return bound ? bound : bind(dbi, Use::description);
  }
  /// The table, for a search. Refuses one whose order is unknown.
  [[nodiscard]] raw::Table ordered_table(MDB_dbi dbi) {
    const raw::Table found = table(dbi);
    require(found.is_ordered() || try_flags_order(dbi), MDB_INCOMPATIBLE);
    return found;
  }
  /// The table, for a change that must keep to its order.
  [[nodiscard]] raw::Table writable_table(MDB_dbi dbi);
  /// An empty table, which stands for the free list.
  [[nodiscard]] raw::Table free_list();

  /// Returns false if there is no such table.
  [[nodiscard]] bool open_table(const char* name, unsigned flags, MDB_dbi& dbi);
  void clear_table(MDB_dbi dbi);
  void drop_table(MDB_dbi dbi);
  /// Sets the handle's `Handle::keys` or `Handle::values`.
  void set_order(MDB_dbi dbi, std::atomic<const ClientOrder*> Handle::* order,
                 MDB_cmp_func* function);
  /// Readies an empty multimap for a first value of that size.
  void fit_to_value(MDB_dbi dbi, std::size_t size);
  /// Lets each key of a table with fixed-size values have a size of its own.
  void vary_value_sizes(MDB_dbi dbi);

  /// The keys that `table` shows beside its own, in its order: in the unnamed table, the names of
  /// the others, and in the free list its only key. They last until a table is created or dropped.
  [[nodiscard]] std::span<const std::string> names_in(raw::Table table);
  [[nodiscard]] bool is_name_in(raw::Table table, std::string_view key) const {
    return lists_names(table) && engine_.find_table(key);
  }
  /// What lies under such a key. It lasts as long as the transaction.
  [[nodiscard]] std::string_view value_of_name(raw::Table table, std::string_view name);
  /// A copy of a compressed table's key that lasts as long as the transaction.
  [[nodiscard]] std::string_view keep_key(const TreeCursor& at);

  /// Returns `edit(handle)`, with the cursors ready for it. Any failure but a refused size leaves
  /// the transaction fit only to be aborted.
  template <class Edit>
  auto change(raw::Table table, Edit&& edit) {
    park_cursors();
    try {
      return edit(engine_.edit(table));
    } catch (...) {
      if (current_code() != MDB_BAD_VALSIZE) enter(Phase::failed);
      throw;
    }
  }
  /// The commit will get an id, even if later changes undo this one.
  void note_change() { has_changes_ = true; }
  /// The client has a pointer to a value, and may keep it while it changes other records.
  void note_pointer() const {
    if (is_writer_) engine_.keep_pages_in_memory();
  }

  [[nodiscard]] const std::shared_ptr<CursorList>& cursors() const { return cursors_; }
  [[nodiscard]] raw::Txn engine() const { return engine_; }

 private:
  enum class Phase : std::uint8_t { ended, reset, active, has_child, failed, abandoned };
  enum class Use : std::uint8_t { records, description };
  using Sequence = raw::Txn::Sequence;

  explicit Txn(Txn* parent);

  [[nodiscard]] Phase phase() const { return phase_.load(std::memory_order_relaxed); }
  void enter(Phase phase) noexcept;

  static void check_thread_has_no_reader(const Environment& env);
  void pin_snapshot();
  void commit_outermost();
  void park_cursors();
  void forget_tables() noexcept;
  void release_snapshot() noexcept;
  void close_new_handles() noexcept;
  void undo() noexcept;
  void return_to_parent(Outcome outcome) noexcept;
  void finish() noexcept;

  [[nodiscard]] raw::Table bind(MDB_dbi dbi, Use use);
  [[nodiscard]] raw::Table sorted_copy_of(const Handle& handle, raw::Table table);
  [[nodiscard]] bool try_flags_order(MDB_dbi dbi);
  void add_main_flags(unsigned flags);
  void convert(MDB_dbi dbi, raw::Table table, const TableOptions& options, Sequence sequence);
  void create_named(std::string_view name, unsigned flags);
  void drop_named(const std::string& name);
  [[nodiscard]] std::optional<std::uint64_t> rank_of_name(std::string_view name);
  [[nodiscard]] bool lists_names(raw::Table table) const {
    return table.is_unnamed() && engine_.count_named_tables() != 0 &&
           can_list_names(table.options());
  }

  Environment& env_;
  std::atomic<Phase> phase_{Phase::reset};
  bool is_writer_ = false;
  std::uint64_t stamp_ = 1;
  std::uint64_t id_ = 0;
  std::uint64_t forks_ = 0;
  raw::Txn engine_;
  Bindings bindings_;
  std::shared_ptr<CursorList> cursors_;  ///< Shared with its children.
  std::vector<MDB_dbi> new_handles_;     ///< Opened here, and closed again unless this commits.

  std::mutex mutex_;  ///< Guards what threads that share a snapshot fill in as they go.
  std::vector<std::string> names_;             ///< Empty until they are asked for.
  std::unordered_set<std::string> summaries_;  ///< What `value_of_name` has returned.
  std::unique_ptr<KeptKeys> kept_keys_;
  struct CopyInUse {
    std::shared_ptr<const SortedCopy> copy;
    ReadTxn txn;
  };
  std::vector<CopyInUse> sorted_copies_;
  struct FreePages;
  std::shared_ptr<FreePages> free_list_;

  // A reader's last thread.
  std::atomic<std::thread::id> thread_{};
  std::atomic<std::uint32_t> thread_id_{0};

  // The rest is a writer's.
  std::optional<WriteTxn> writer_;  ///< In the outermost.
  std::optional<Savepoint> savepoint_;
  Txn* outermost_ = this;
  Txn* parent_ = nullptr;
  Txn* child_ = nullptr;
  bool has_changes_ = false;

  Txn* next_abandoned_ = nullptr;
};

}  // namespace coppice::lmdb
