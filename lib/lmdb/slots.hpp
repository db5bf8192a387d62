// The memory of an environment's transactions.
#pragma once

#include <atomic>
#include <cstddef>
#include <vector>

namespace coppice::lmdb {

class Environment;
class Txn;

/// Each slot keeps a transaction's memory from one use to the next. A thread that returns to the
/// slot that it had allocates nothing and shares no cache line, and a client that ends a
/// transaction twice touches no freed memory. Thread-safe.
class TxnSlots {
 public:
  explicit TxnSlots(std::size_t count) : slots_(count) {}
  TxnSlots(const TxnSlots&) = delete;
  TxnSlots& operator=(const TxnSlots&) = delete;
  ~TxnSlots();

  /// A transaction that is reset, and holds its slot until it ends. Null if every slot is held.
  /// The search starts at slot `hint`, which is set to the one found.
  [[nodiscard]] Txn* try_claim(Environment& env, std::size_t& hint);
  /// Claims a slot as `try_claim` does, and adds slots if none is free.
  [[nodiscard]] Txn& claim(Environment& env, std::size_t& hint);

  /// The most slots that were ever held at once, up to their first number.
  [[nodiscard]] std::size_t used() const { return used_; }

  /// How many of the transactions, running or not, pass `test`.
  template <class Test>
  [[nodiscard]] std::size_t count_if(Test&& test) const {
    std::size_t count = 0;
    for_each([&](const Txn& txn) { count += test(txn) ? 1U : 0U; });
    return count;
  }

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (std::size_t slot = 0; slot < used_; ++slot) {
      if (const Txn* const txn = slots_[slot]) visit(*txn);
    }
    if (const TxnSlots* const more = more_) more->for_each(visit);
  }

 private:
  std::vector<std::atomic<Txn*>> slots_;
  std::atomic<std::size_t> used_{0};
  std::atomic<TxnSlots*> more_{nullptr};
};

}  // namespace coppice::lmdb
