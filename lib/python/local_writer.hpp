// Waiting for the writer lock when this very process may hold it.
#pragma once

#include <memory>
#include <string>
#include <thread>

#include "python/gil.hpp"

namespace coppice::python {

class OpenTransaction;

/// The `with` block that will end a transaction, as far as that is known.
class Block {
 public:
  /// Looks up what this file needs of the interpreter, at import.
  static void prepare();
  /// For `__enter__` to call.
  [[nodiscard]] static Block being_entered();

  /// Whether only this thread can leave it.
  [[nodiscard]] bool needs_this_thread() const;
  /// Whether the running code was called, or is awaited, from within it.
  [[nodiscard]] bool encloses_caller() const;

 private:
  /// A function, a coroutine and a greenlet each stay on the thread that they began on.
  std::thread::id thread_;
  /// The frame is only ever compared. A generator's may go on in any thread, unless it is running.
  const PyObject* frame_ = nullptr;
};

/// The write transaction that this process has open on one file, through any of its handles. It
/// does not keep the transaction alive. The GIL guards it.
class LocalWriter {
 public:
  [[nodiscard]] static std::shared_ptr<LocalWriter> of_file(const std::string& path);

  /// Null if there is none.
  [[nodiscard]] OpenTransaction* get() const { return forks_ == forks_so_far() ? txn_ : nullptr; }
  void set(OpenTransaction& txn);
  void forget(const OpenTransaction& txn);

  /// Throws if this thread is within the transaction's `with` block.
  void refuse_wait_in_block();
  /// Throws if the caller is within that block. Other tasks of its thread may await its end.
  void refuse_await_in_block();
  /// For a thread that has waited for a while. The transaction may be garbage, which nothing else
  /// would collect. If the wait `is_endless`, this throws once it is certain that it cannot
  /// succeed.
  void look_during_wait(bool is_endless);

 private:
  void refuse_unless_garbage(std::uint64_t suspect) const;

  OpenTransaction* txn_ = nullptr;
  std::uint64_t forks_ = 0;
  std::uint64_t serial_ = 0;  ///< Grows whenever `txn_` changes.
  std::optional<Clock::time_point> waited_for_since_;
  Clock::duration patience_{};  ///< How long after that the garbage is next collected.
};

}  // namespace coppice::python
