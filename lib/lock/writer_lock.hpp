// The lock that admits one writer at a time.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "lock/lock_file.hpp"

namespace coppice {

/// One word of the lock file gives exclusion, and belongs to a handle rather than a thread.
/// Tickets give fairness and nothing else, so a waiter that died or was stopped is just passed
/// over.
class WriterLock {
 public:
  using Clock = std::chrono::steady_clock;

  explicit WriterLock(LockFile& file) : file_(file), queue_(file.header().queue) {}

  /// Sleeps until the lock is ours, or returns false at `deadline`.
  [[nodiscard]] bool acquire(Clock::time_point deadline);
  /// Takes the lock if it is free or its holder is dead, whoever else is waiting.
  [[nodiscard]] bool try_acquire();
  void release() noexcept;

  /// The process that holds the lock, if a live one does.
  [[nodiscard]] std::optional<std::uint32_t> holder();

 private:
  [[nodiscard]] bool try_take();
  [[nodiscard]] bool try_take_turn(std::uint64_t ticket);

  LockFile& file_;
  WriterQueue& queue_;
};

}  // namespace coppice
