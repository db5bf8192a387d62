// Giving up the GIL, and looking for signals meanwhile.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "os/toolchain.hpp"
#include "python/interpreter.hpp"

namespace coppice::python {

using Clock = std::chrono::steady_clock;

[[noreturn]] void wait_for_exit() noexcept;

/// Returns `call()`, which is a call of Python's C API that may wait for the GIL or run Python
/// code.
///
/// An interpreter that is shutting down ends a daemon thread there, by unwinding its stack.
/// Unwinding through the binding would abort the process, so the thread waits for the exit instead.
template <class Call>
auto enter_python(Call&& call) noexcept {
  try {
    return std::forward<Call>(call)();
  } catch (...) {
    wait_for_exit();
  }
}

/// Returns `function(argument)`, or the like with no argument or with two.
nb::object call_python(nb::handle function, nb::handle argument = {}, nb::handle second = {});

/// Throws what a signal handler raises.
void run_signal_handlers();

/// Other Python threads run while this lives. Its own thread must not touch any Python object.
class ReleasedGil {
 public:
  /// Reasons to give up, apart from signals. Each throws if it finds one.
  struct Checks {
    std::function<void()> each_time;  ///< Runs without the GIL.
    std::function<void()> with_gil;   ///< Runs about once a second, or more often.
  };

  explicit ReleasedGil(Checks checks = {});
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil();

  /// Long work calls this often. It runs the checks and the signal handlers, and throws what they
  /// do.
  static void poll();
  /// Runs `work` with the GIL. Throws in the child if that forks.
  void with_gil(const std::function<void()>& work);

 private:
  static constexpr std::chrono::milliseconds kShortestPause{50};

  Checks checks_;
  Clock::duration pause_ = kShortestPause;  ///< Between looks with the GIL.
  Clock::time_point last_look_ = Clock::now();
  ReleasedGil* outer_;
  PyThreadState* state_;
};

template <class Work>
auto without_gil(Work&& work) {
  const ReleasedGil released;
  return std::forward<Work>(work)();
}

/// While this lives, the library gives up the GIL at its first slow read, and goes on without it.
class LazyRelease {
 public:
  explicit LazyRelease(bool& has_released) : has_released_(has_released) { current_ = this; }
  LazyRelease(const LazyRelease&) = delete;
  LazyRelease& operator=(const LazyRelease&) = delete;
  ~LazyRelease() {
    current_ = nullptr;
    if (state_ != nullptr) [[unlikely]] {
      take_back();
    }
  }

  /// For `Options::before_slow_read`.
  static void release() noexcept;
  /// Whether this thread has given up the GIL.
  [[nodiscard]] static bool has_released() { return current_->state_ != nullptr; }
  /// Takes the GIL back, until the next `release`.
  static void resume() noexcept;

 private:
  void take_back() const noexcept;

  COPPICE_FAST_TLS static inline thread_local LazyRelease* current_ = nullptr;
  bool& has_released_;
  PyThreadState* state_ = nullptr;
};

/// A value of this size may have pages of its own, which a lookup need not have read.
constexpr std::size_t kLargeValue = 2048;
/// A shorter copy is over sooner than another thread could make use of the GIL.
constexpr std::size_t kLongCopy = std::size_t{256} << 10U;

/// Makes `bytes` of several values. It copies the large ones together, without the GIL if that may
/// be long.
class Copies {
 public:
  /// None for nothing. The result may be unfilled until `finish` has been called.
  [[nodiscard]] nb::object begin(const std::optional<std::string_view>& value) {
    return !value || value->size() < kLargeValue ? copy_or_none(value) : begin_large(*value);
  }
  void finish(bool may_be_cold);

 private:
  [[nodiscard]] nb::object begin_large(std::string_view value);

  std::vector<std::pair<char*, std::string_view>> unfilled_;
};

/// The `bytes` that the library copies a value to, during a `Reading::read`.
class ValueRoom {
 public:
  /// For `Table::get_into`. It gives up the GIL if the copy may be long.
  [[nodiscard]] char* make(std::size_t size) {
    if (size >= kLongCopy || LazyRelease::has_released()) [[unlikely]] {
      return make_for_slow_read(size);
    }
    return allocate(size);
  }
  /// For after the read. None if no room was made.
  [[nodiscard]] nb::object take() {
    if (bytes_) return std::move(bytes_);
    return spare_ ? copy_of(*spare_) : nb::none();
  }

 private:
  [[nodiscard]] char* allocate(std::size_t size);
  [[nodiscard]] char* make_for_slow_read(std::size_t size);

  nb::object bytes_;
  std::optional<std::string> spare_;  ///< Copying twice takes less time than a wait for the GIL.
};

/// Reads from the library and copies the result, and gives up the GIL only where that is slow.
class Reading {
 public:
  /// Returns `read()`, which must not touch any Python object.
  template <class Read>
  auto read(Read&& read) {
    const LazyRelease lazy(was_slow_);
    return std::forward<Read>(read)();
  }
  [[nodiscard]] bool was_slow() const { return was_slow_; }

  /// Returns a copy of the value of `key` in the table that `find_table()` returns, or None.
  template <class FindTable>
  [[nodiscard]] nb::object get(FindTable&& find_table, std::string_view key) {
    ValueRoom room;
    read([&] {
      return find_table().get_into(key, [&room](std::size_t size) { return room.make(size); });
    });
    return room.take();
  }

  [[nodiscard]] nb::object copy(std::string_view value) const {
    return value.size() < kLargeValue ? copy_of(value) : copy_large(value);
  }
  /// None for nothing.
  [[nodiscard]] nb::object copy(const std::optional<std::string_view>& value) const {
    return value ? copy(*value) : nb::none();
  }

 private:
  [[nodiscard]] nb::object copy_large(std::string_view value) const;

  bool was_slow_ = false;
};

/// A fair lock for what a thread uses while it may give up the GIL. The GIL guards it, so it costs
/// no atomic instruction unless a thread has to wait. No Python code may run on a thread that holds
/// it.
class Turn {
 public:
  void take() {
    const std::uint32_t ticket = next_++;
    if (ticket != serving_.load(std::memory_order_relaxed)) [[unlikely]] {
      wait_for(ticket);
    }
  }
  void give() noexcept {
    const std::uint32_t following = serving_.load(std::memory_order_relaxed) + 1;
    serving_.store(following, std::memory_order_relaxed);
    if (following != next_) [[unlikely]] {
      wake_waiters();
    }
  }

 private:
  void wait_for(std::uint32_t ticket);
  void wake_waiters() noexcept;

  std::uint32_t next_ = 0;
  std::atomic<std::uint32_t> serving_ = 0;
  std::uint64_t forks_ = forks_so_far();
};

/// Python's seconds as the library takes them. None is no limit.
[[nodiscard]] std::chrono::milliseconds to_milliseconds(std::optional<double> timeout);

/// The end of a wait that loses nothing by being made in slices, as one for a commit does.
class Deadline {
 public:
  explicit Deadline(std::optional<double> timeout) : timeout_(to_milliseconds(timeout)) {}

  [[nodiscard]] bool has_passed() const { return left().count() <= 0; }

  /// Calls `wait(time)` until it returns something or this has passed. The GIL must be released.
  template <class Wait>
  auto wait_until(Wait&& wait) const {
    constexpr std::chrono::milliseconds kSlice{100};
    for (;; ReleasedGil::poll()) {
      auto result = wait(std::clamp(left(), {}, kSlice));
      if (result || has_passed()) return result;
    }
  }

 private:
  [[nodiscard]] std::chrono::milliseconds left() const {
    return timeout_ - std::chrono::floor<std::chrono::milliseconds>(Clock::now() - start_);
  }

  std::chrono::milliseconds timeout_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace coppice::python
