// An environment's reader slots.
#pragma once

#include <atomic>
#include <cstddef>
#include <vector>

namespace coppice::lmdb {

class Environment;
class Txn;

/// Each slot keeps a read transaction's memory from one use to the next, and a thread returns to
/// the slot that it had, so that beginning to read allocates nothing and shares no cache line.
/// Thread-safe.
class ReaderSlots {
 public:
  explicit ReaderSlots(std::size_t count) : slots_(count) {}
  ReaderSlots(const ReaderSlots&) = delete;
  ReaderSlots& operator=(const ReaderSlots&) = delete;
  ~ReaderSlots();

  /// A transaction that is reset, and holds its slot until it ends. Null if every slot is held.
  [[nodiscard]] Txn* claim(Environment& env);

  /// The most slots that were ever held at once.
  [[nodiscard]] std::size_t used() const { return used_; }
  /// The slots whose transactions are reset.
  [[nodiscard]] std::size_t count_reset() const;

 private:
  std::vector<std::atomic<Txn*>> slots_;
  std::atomic<std::size_t> used_{0};
};

}  // namespace coppice::lmdb
