// The lock that admits one writer at a time.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>

#include "lock/lock_file.hpp"

namespace coppice {

/// One word of the lock file gives exclusion, and belongs to a handle rather than a thread. A queue
/// of tickets gives fairness and nothing else, so a waiter that has died or been stopped can simply
/// be passed over.
///
/// Handing the lock to another process costs more than a small commit: that one must be woken, and
/// must catch up with the free list. So a running process may take a free lock ahead of the queue,
/// until the first waiter has been first for a while and reserves it. Only the first waiter ever
/// competes for the lock, and the others sleep until their turn.
class WriterLock {
 public:
  using Clock = std::chrono::steady_clock;

  /// See `Options::while_waiting`, which must outlive this.
  WriterLock(LockFile& file, const std::function<void()>& while_waiting)
      : file_(file), queue_(file.header().queue), while_waiting_(while_waiting) {}

  /// Sleeps until the lock is ours, or returns false at `deadline`.
  [[nodiscard]] bool acquire(Clock::time_point deadline) {
    return (!queue_.is_reserved.load(std::memory_order_relaxed) && try_take()) || wait(deadline);
  }
  /// Takes the lock if it is free or its holder is dead, whoever else is waiting.
  [[nodiscard]] bool try_acquire();
  /// Says that only this thread, which holds the lock, will release it.
  void bind_to_this_thread() noexcept;
  /// Whether this thread would wait for itself, through whichever handle it holds the lock.
  [[nodiscard]] bool is_bound_to_this_thread() const;
  /// Says that the holder will not be back soon, so that `release` wakes a waiter in any case.
  void stand_aside() noexcept;
  void release() noexcept;

  /// The process that holds the lock, if a live one does.
  [[nodiscard]] std::optional<std::uint32_t> holder();

 private:
  enum class Outcome : std::uint8_t { reached, passed_over, timed_out };

  [[nodiscard]] bool try_take();
  [[nodiscard]] bool wait(Clock::time_point deadline);
  [[nodiscard]] Outcome wait_to_be_first(std::uint64_t ticket, Clock::time_point deadline);
  [[nodiscard]] Outcome wait_as_first(std::uint64_t ticket, Clock::time_point deadline);
  [[nodiscard]] bool leave_queue(std::uint64_t ticket);
  [[nodiscard]] std::atomic<std::uint32_t>& seat_of(std::uint64_t ticket) const {
    return queue_.seats[ticket % WriterQueue::kSeats];
  }
  void wake_first() const noexcept;
  void sleep_on(std::uint64_t ticket, std::uint32_t seen, std::chrono::microseconds time,
                Clock::duration left) const;

  LockFile& file_;
  WriterQueue& queue_;
  const std::function<void()>& while_waiting_;
};

/// The time at which `timeout` from now ends. Any timeout is safe to give.
[[nodiscard]] inline WriterLock::Clock::time_point deadline_after(
    std::chrono::milliseconds timeout) {
  constexpr std::chrono::milliseconds kForEver = std::chrono::years(100);
  return WriterLock::Clock::now() + std::clamp(timeout, {}, kForEver);
}

}  // namespace coppice
