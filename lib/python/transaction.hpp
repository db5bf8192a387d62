// A store and a transaction, as Python objects share them. The GIL guards every member.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <thread>

#include "coppice/database.hpp"
#include "python/interpreter.hpp"

namespace coppice::python {

class OpenTransaction;

struct OpenStore {
  /// Throws if the store has been closed. A call that releases the GIL keeps the result.
  [[nodiscard]] const std::shared_ptr<Database>& get() const;

  std::shared_ptr<Database> db;
  /// The last write transaction that this process began on the file, through any handle.
  std::shared_ptr<std::weak_ptr<OpenTransaction>> writer;
};

class OpenTransaction {
 public:
  OpenTransaction(std::shared_ptr<OpenStore> store, ReadTxn txn)
      : store_(std::move(store)), reader_(std::make_shared<const ReadTxn>(std::move(txn))) {}
  OpenTransaction(std::shared_ptr<OpenStore> store, WriteTxn txn)
      : store_(std::move(store)), writer_(std::move(txn)) {}

  /// Throws unless the transaction, and its tables and iterators, can be used now.
  void check() const {
    if (!store_->db || is_busy_ || (!reader_ && !writer_)) [[unlikely]] {
      refuse();
    }
  }

  // Each checks first.
  [[nodiscard]] const Transaction& any() const;
  [[nodiscard]] WriteTxn& writer();
  /// Null in a write transaction.
  [[nodiscard]] const std::shared_ptr<const ReadTxn>& reader() const;

  /// Frees the library's copies of what was read, which Python has copied in turn. A snapshot's
  /// values are never such copies, so those that Python still looks at stay.
  void release_views() const { any().release_views(); }

  /// Checks, and runs `work` without the GIL. Meanwhile a snapshot cannot end, and a write
  /// transaction refuses every other thread.
  void run_long(const std::function<void()>& work);

  /// Returns the commit's id, or zero if nothing had changed.
  std::uint64_t commit();
  /// A snapshot ends once its views have gone too.
  void abort();
  /// Aborts it if it is of `store`, which is closing, and no other thread is in it.
  void abandon_if_of(const OpenStore& store);
  /// Ends a `with` block. If it was abandoned, the commit throws, so that no loss is silent.
  void leave_block(bool has_failed);
  [[nodiscard]] bool is_open() const { return reader_ || writer_; }
  /// Whether it is a live write transaction that this thread began.
  [[nodiscard]] bool is_written_by_this_thread() const;

  // The savepoints stay here, so that the garbage collector never changes a busy transaction.
  [[nodiscard]] std::uint64_t begin_savepoint();
  void end_savepoint(std::uint64_t id, void (Savepoint::*end)());

 private:
  [[noreturn]] void refuse() const;

  std::shared_ptr<OpenStore> store_;
  std::shared_ptr<const ReadTxn> reader_;
  std::optional<WriteTxn> writer_;
  std::map<std::uint64_t, Savepoint> savepoints_;
  std::uint64_t last_savepoint_ = 0;
  std::thread::id thread_ = std::this_thread::get_id();
  bool is_busy_ = false;
  bool is_abandoned_ = false;
};

/// What Python holds.
struct TransactionHandle {
  std::shared_ptr<OpenTransaction> open;
};

void bind_transactions(nb::module_& module);

}  // namespace coppice::python
