// A transaction, behind its handles.
#pragma once

#include <atomic>
#include <memory>
#include <type_traits>

#include "db/catalog.hpp"
#include "db/store.hpp"
#include "db/txn_pool.hpp"
#include "db/view_copies.hpp"

namespace coppice::detail {

class alignas(kCacheLine) TxnState {
 public:
  [[nodiscard]] static TxnHandle begin_read(const std::shared_ptr<Store>& store) {
    // The commonest case: this thread's last transaction read the commit that is still the newest.
    TxnState* const state = TxnPool::try_claim_last();
    if (state != nullptr && state->store_ == store && state->is_as_pinned_ &&
        PinTable::try_pin_again(state->pin_)) [[likely]] {
      return state->hand_out();
    }
    if (state != nullptr) TxnPool::release(*state);
    return begin_read(store, nullptr);
  }
  /// `meta`, if given, is set to the commit's whole meta.
  [[nodiscard]] static TxnHandle begin_read(const std::shared_ptr<Store>& store, Meta* meta);
  [[nodiscard]] static TxnHandle begin_write(const std::shared_ptr<Store>& store,
                                             WriterLock::Clock::time_point deadline);

  [[nodiscard]] static bool is_live(const TxnHandle& handle) {
    return handle.state != nullptr &&
           handle.state->serial_.load(std::memory_order_relaxed) == handle.serial;
  }

  /// The state of a transaction that can be used. Throws for any other.
  [[nodiscard]] static TxnState& of(const TxnHandle& handle) {
    if (!is_live(handle) || handle.state->failed_) [[unlikely]] {
      fail_unusable(handle);
    }
    return *handle.state;
  }

  /// Aborts the transaction, if it is a writer's, and gives the state back to the pool.
  void end() noexcept;
  /// Ends the transaction, also if it throws.
  CommitStats commit(const CommitRequest& request = {});

  /// Makes a reader read `roots`, which its own commit holds.
  void read_from(const Roots& roots) {
    is_as_pinned_ = false;
    catalog_.attach(store_->pager, reader_, roots);
  }

  /// The transaction holds other callers' changes too, so none of them may commit it.
  void mark_batched() { is_batched_ = true; }
  [[nodiscard]] bool is_batched() const { return is_batched_; }
  /// Ascending records then wait in memory like any others, until the budget forces them out.
  void keep_pages_in_memory() { keeps_pages_in_memory_ = true; }
  [[nodiscard]] bool keeps_pages_in_memory() const { return keeps_pages_in_memory_; }

  [[nodiscard]] TxnHandle handle() { return {this, serial_.load(std::memory_order_relaxed)}; }
  [[nodiscard]] bool is_writer() const { return is_writer_; }
  /// The commit that a reader pins. For a named snapshot, that is a commit which lists it.
  [[nodiscard]] CommitId pinned() const { return pin_.commit; }
  [[nodiscard]] Store& store() const { return *store_; }
  [[nodiscard]] const std::shared_ptr<Store>& shared_store() const { return store_; }
  [[nodiscard]] const std::string& file() const { return store_->pager.name(); }
  [[nodiscard]] Catalog& catalog() { return catalog_; }
  [[nodiscard]] const PageReader& pages() const {
    return is_writer_ ? store_->page_txn().reader() : reader_;
  }

  /// Grows whenever pages of any table may have moved in memory.
  [[nodiscard]] std::uint64_t epoch() const { return epoch_; }
  /// Grows whenever `release_views` turns to another map, after which a path needs `Tree::reload`.
  [[nodiscard]] std::uint64_t renewals() const { return renewals_; }
  /// Grows with each change of any kind, and when the transaction ends. Any thread may ask.
  [[nodiscard]] std::uint64_t changes() const { return changes_.load(std::memory_order_relaxed); }
  /// Those of `changes` that are no `renewals`.
  [[nodiscard]] std::uint64_t edits() const { return changes() - renewals_; }

  /// For bytes that a writer has found, a view that lasts as long as the transaction.
  [[nodiscard]] std::string_view keep(std::string_view bytes, std::size_t alignment) {
    if (bytes.empty()) return "";
    const char* const in_place = store_->page_txn().lasting(bytes.data());
    return {in_place != nullptr ? in_place : view_memory_.copy(bytes, alignment), bytes.size()};
  }
  [[nodiscard]] ViewMemory& view_memory() { return view_memory_; }

  /// See `Transaction::release_views`.
  void release_views() noexcept;

  /// The caller may write into a reserved value until the next change.
  void note_reservation() { reserved_at_ = edits(); }
  [[nodiscard]] bool has_reservation() const { return reserved_at_ == edits(); }

  /// Returns `step(editor)`. If that throws, the transaction can only be aborted.
  template <class Step>
  decltype(auto) attempt(Step&& step) {
    count_change();
    try {
      return step(store_->editor());
    } catch (...) {
      fail_for_good();
    }
  }

  /// Attempts one operation on `table`, and then keeps within the memory budget. One that returns
  /// false has changed nothing, and so must leave every view as it is.
  template <class Operation>
  auto change(TableState& table, Operation&& operation) {
    return attempt([&](TreeEditor& editor) {
      begin_change(table);
      if constexpr (std::is_void_v<decltype(operation(editor))>) {
        operation(editor);
        end_change();
      } else {
        const auto result = operation(editor);
        if (result) end_change();
        return result;
      }
    });
  }

  // The two halves of `change`, for use within `attempt`.
  void begin_change(TableState& table) {
    catalog_.note_change(table);
    store_->editor().begin(table.tree);
  }
  void end_change() {
    PageTxn& txn = store_->page_txn();
    if (txn.is_over_budget()) [[unlikely]] {
      spill();
    } else if (txn.must_drop_old_maps()) [[unlikely]] {
      note_pages_moved();
    }
  }
  /// Writes out enough dirty pages, of any table, to be well within the budget again.
  void spill();

  /// Writes out all of `table` but the path to its last record.
  void spill_behind_last_leaf(TableState& table, Writeback writeback) {
    ++epoch_;
    store_->page_txn().write_behind_last_leaf(table.tree.root, writeback);
  }

  /// Throws `store_full` if the size limit leaves no room for such a record in `table`, after
  /// `waiting` bytes of others that are not in it yet.
  void check_room(const TableState& table, std::string_view key, std::size_t value_size,
                  std::size_t waiting = 0) {
    if (store_->page_txn().is_near_limit(key.size() + value_size + waiting)) {
      check_room_within_limit(table, key, value_size, waiting);
    }
  }

  [[nodiscard]] std::uint64_t begin_savepoint();
  /// Each ends the savepoint, which must be open, and those inside it.
  void commit_savepoint(std::uint64_t id);
  void roll_back_savepoint(std::uint64_t id) noexcept;

  // For the pool.
  [[nodiscard]] PoolEntry& pool_entry() { return pool_entry_; }
  void invalidate_handles() noexcept {
    serial_.store(serial_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    count_change();
  }
  void unbind() noexcept;

 private:
  [[nodiscard]] static TxnState& claim(const std::shared_ptr<Store>& store);
  [[noreturn]] static void fail_unusable(const TxnHandle& handle);
  /// Marks the transaction failed, and rethrows.
  [[noreturn]] void fail_for_good();
  [[nodiscard]] TxnHandle hand_out() {
    pool_entry_.is_running.store(true, std::memory_order_relaxed);
    return handle();
  }
  void count_change() noexcept { changes_.store(changes() + 1, std::memory_order_relaxed); }
  void map_up_to(PageId end);
  /// Makes cursors find their place again, and then lets go of the old mappings that must go.
  void note_pages_moved();
  void check_room_within_limit(const TableState& table, std::string_view key,
                               std::size_t value_size, std::size_t waiting);
  void release() noexcept;

  std::atomic<std::uint64_t> serial_{1};
  std::atomic<std::uint64_t> changes_{1};
  bool failed_ = false;
  bool is_writer_ = false;
  bool is_batched_ = false;
  bool keeps_pages_in_memory_ = false;
  bool is_as_pinned_ = false;  ///< The reader and the catalog are set up for `pin_`'s commit.
  PoolEntry pool_entry_;
  std::shared_ptr<Store> store_;
  std::shared_ptr<const FileMap> map_;
  Pin pin_;
  PageReader reader_;
  std::uint64_t epoch_ = 0;
  std::uint64_t renewals_ = 0;
  std::uint64_t reserved_at_ = 0;
  ViewMemory view_memory_;
  Catalog catalog_{view_memory_};
};

[[noreturn]] void fail_gone(const TableState& table);

/// The state of a table that can be used. Throws for any other.
[[nodiscard]] inline TableState& table_of(const TableHandle& handle) {
  static_cast<void>(TxnState::of(handle.txn));
  if (handle.state->gone) [[unlikely]] {
    fail_gone(*handle.state);
  }
  return *handle.state;
}

}  // namespace coppice::detail
