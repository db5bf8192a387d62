// Sleeping until something changes, at the cost of one load to a changer that nobody waits for.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>

#include "os/process.hpp"

namespace coppice {

/// It may lie in shared memory, where it starts as zeros.
class Wakeups {
 public:
  /// Sleeps if `must_wait()`, until `wake_all` or for `time`. It may return early.
  template <class MustWait>
  void sleep_if(MustWait&& must_wait, std::chrono::nanoseconds time) {
    // We say that we may sleep before we look. A change after the look then ends the sleep at once.
    const std::uint32_t seen = word_.fetch_or(1) | 1U;
    if (must_wait()) os::wait_on(word_, seen, time);
  }

  /// Comes after the change.
  void wake_all() noexcept {
    std::uint32_t seen = word_.load();
    if (seen % 2 == 0) return;
    word_.compare_exchange_strong(seen, seen + 1);
    os::wake_all(word_);
  }

 private:
  std::atomic<std::uint32_t> word_{0};  ///< Odd if anyone might be asleep.
};

}  // namespace coppice
