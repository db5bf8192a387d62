// A transaction, as its Python objects share it. The GIL guards every member.
#pragma once

#include <map>
#include <memory>
#include <optional>

#include "python/gil.hpp"
#include "python/local_writer.hpp"
#include "python/store.hpp"

namespace coppice::python {

/// It belongs to no thread. All use of the library's transaction goes through a `Call`.
class OpenTransaction {
 public:
  OpenTransaction(std::shared_ptr<OpenStore> store, ReadTxn txn);
  OpenTransaction(std::shared_ptr<OpenStore> store, WriteTxn txn);
  OpenTransaction(const OpenTransaction&) = delete;
  OpenTransaction& operator=(const OpenTransaction&) = delete;
  ~OpenTransaction() { let_go(); }

  [[nodiscard]] OpenStore& store() const { return *store_; }
  [[nodiscard]] bool is_open() const { return is_open_; }
  [[nodiscard]] bool is_writer() const { return writer_.has_value(); }
  /// Whether an abort now could lose a change.
  [[nodiscard]] bool may_have_changes() const { return has_changes_ || calls_ != 0; }
  [[nodiscard]] const Block& block() const { return block_; }

  /// Returns the commit's id, or zero if nothing had changed.
  std::uint64_t commit(std::optional<Durability> durability = {});
  /// It never waits. If a call is under way on another thread, the end of that completes it.
  void abort() noexcept;
  /// Aborts it because its database is closing. Its block then ends with an error.
  void abandon() noexcept;

  /// Throws if a change would break into another.
  void check_may_change() const {
    if (is_streaming_) [[unlikely]] {
      throw Error(Errc::in_use, "the transaction cannot change while put_stream reads its source");
    }
  }

  void enter_block(const Block& block) { block_ = block; }
  void leave_block(bool has_failed);

  // The savepoints stay here, so that the garbage collector never changes a transaction.
  [[nodiscard]] std::uint64_t begin_savepoint();
  void end_savepoint(std::uint64_t id, bool keeps_changes);

 private:
  friend class Call;

  struct OpenSavepoint {
    Savepoint savepoint;
    bool had_changes;
  };

  void check() const {
    if (!is_open_ || store_->is_closed.load(std::memory_order_relaxed)) [[unlikely]] {
      refuse();
    }
  }
  [[noreturn]] void refuse() const;
  void let_go() noexcept;

  std::shared_ptr<OpenStore> store_;
  Snapshot reader_;
  std::optional<WriteTxn> writer_;
  Turn turn_;
  std::uint32_t calls_ = 0;
  bool is_open_ = true;
  bool has_changes_ = false;
  bool is_abandoned_ = false;
  bool is_streaming_ = false;  ///< Whether `put_stream` is waiting for its source.
  Block block_;
  std::map<std::uint64_t, OpenSavepoint> savepoints_;
  std::uint64_t last_savepoint_ = 0;
};

/// One use of a transaction, during which the thread may give up the GIL but runs no Python code.
/// The library's transaction lasts at least as long as this does. Threads use a write transaction
/// one after the other, and a snapshot side by side.
class Call : public Reading {
 public:
  /// Throws unless the transaction is open. On a snapshot, it waits for `turn` if there is one.
  explicit Call(OpenTransaction& txn, Turn* turn = nullptr)
      : txn_(txn), turn_(txn.is_writer() ? &txn.turn_ : turn) {
    txn.check();
    if (turn_ != nullptr) turn_->take();
    ++txn.calls_;
    if (!txn.is_open_) [[unlikely]] {
      end();
      txn.refuse();
    }
    if (txn.store_->is_encrypted) [[unlikely]] {
      release_decrypted_pages();
    }
  }
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call() { end(); }

  /// The turn that a call on a snapshot needs, if it reads or releases keys that the library
  /// copies.
  [[nodiscard]] static Turn& turn_for_copies(OpenTransaction& txn) { return txn.turn_; }

  [[nodiscard]] const Transaction& any() const {
    if (txn_.writer_) return *txn_.writer_;
    return *txn_.reader_;
  }
  /// Throws in a read transaction.
  [[nodiscard]] WriteTxn& writer() const;
  /// Null in a write transaction.
  [[nodiscard]] const Snapshot& snapshot() const { return txn_.reader_; }

  /// Frees the library's copies of what has been read, which Python has copied in turn.
  void release_views() const {
    if (txn_.writer_ || !txn_.store_->is_encrypted) any().release_views();
  }
  /// Does that in a write transaction alone.
  void release_writers_views() const {
    if (txn_.writer_) txn_.writer_->release_views();
  }
  /// Runs Python code in the middle of a change. Meanwhile the transaction can be read or aborted,
  /// but not changed.
  void pause_for(const std::function<void()>& python_code);

  /// Returns its argument.
  bool note_change(bool has_changed = true) {
    txn_.has_changes_ = txn_.has_changes_ || has_changed;
    return has_changed;
  }

 private:
  /// This ends every view, so it waits for a call beside which nothing else uses the transaction.
  void release_decrypted_pages() const noexcept {
    if (txn_.calls_ == 1 && txn_.reader_.use_count() <= 1) any().release_views();
  }

  void end() noexcept {
    if (--txn_.calls_ == 0 && !txn_.is_open_) [[unlikely]] {
      txn_.let_go();
    }
    if (turn_ != nullptr) turn_->give();
  }

  OpenTransaction& txn_;
  Turn* turn_;
};

/// What Python's transaction holds. Only that can commit, so a write transaction aborts when this
/// goes, even if its tables live on. A snapshot lasts as long as they do.
class TransactionHandle {
 public:
  template <class Txn>
  TransactionHandle(std::shared_ptr<OpenStore> store, Txn txn)
      : open(std::make_shared<OpenTransaction>(std::move(store), std::move(txn))) {}
  TransactionHandle(TransactionHandle&&) noexcept = default;
  TransactionHandle& operator=(TransactionHandle&&) = delete;
  ~TransactionHandle() {
    if (open && open->is_writer()) open->abort();
  }

  std::shared_ptr<OpenTransaction> open;
};

struct SavepointHandle {
  explicit SavepointHandle(std::shared_ptr<OpenTransaction> open)
      : txn(std::move(open)), id(txn->begin_savepoint()) {}

  std::shared_ptr<OpenTransaction> txn;
  std::uint64_t id;
};

void bind_transactions(nb::module_& module);

}  // namespace coppice::python
