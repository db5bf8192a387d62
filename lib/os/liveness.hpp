// Telling which users of a shared file are alive, and waiting for them.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>

#include "os/range_locks.hpp"

namespace coppice::os {

/// One user's presence in a file that processes share. It ends with this object or with its
/// process, however that dies, and no forked child prolongs it. Thread-safe once it has an id.
class Liveness {
 public:
  /// Joins the users of `file`, which is open for writing at `path` and must outlive this. Calls
  /// `prepare` on the way. While that runs for the first user, all others wait to join.
  Liveness(const File& file, const std::string& path,
           const std::function<void(bool is_first)>& prepare);
  /// Whether anyone has joined through another descriptor than that of `file`.
  [[nodiscard]] static bool has_users(const File& file);
  /// A byte of the file that this class never locks.
  static constexpr std::uint64_t kSpareByte = 3;

  /// Takes `id` for the rest of this object's life. False if a live user has it.
  [[nodiscard]] bool try_claim(std::uint64_t id) { return locks_.try_claim(kFirstId + id); }
  /// Whether a user in this process has `id`. It makes no system call.
  [[nodiscard]] bool is_in_this_process(std::uint64_t id) const {
    return locks_.is_claimed_in_process(kFirstId + id);
  }
  /// Unless a live user has `id`, calls `clear` while nobody can claim it, and returns true.
  bool clear_if_dead(std::uint64_t id, const std::function<void()>& clear);

 private:
  static constexpr std::uint64_t kFirstId = 4;

  RangeLocks locks_;
  std::mutex probing_;  ///< Threads share one descriptor, so its locks do not keep them apart.
};

/// Sleeps while `word`, which may lie in shared memory, is `expected`, but at most for `timeout`.
/// It may return early. The portable back end polls, and its `wake_all` does nothing.
void wait_on(std::atomic<std::uint32_t>& word, std::uint32_t expected,
             std::chrono::nanoseconds timeout) noexcept;
void wake_all(std::atomic<std::uint32_t>& word) noexcept;

}  // namespace coppice::os

namespace coppice {

/// Lets threads sleep until something changes. If nobody sleeps, telling of a change costs one
/// load. It may lie in shared memory, where it starts as zeros.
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
