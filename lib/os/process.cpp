#include "os/process.hpp"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <bit>
#include <climits>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <random>
#include <thread>

#include "os/calls.hpp"
#include "os/failure.hpp"

namespace coppice::os {

std::uint32_t process_id() noexcept { return static_cast<std::uint32_t>(::getpid()); }

std::uint32_t thread_id() noexcept {
  static thread_local std::uint32_t id = 0;
  [[maybe_unused]] static const int watching = ::pthread_atfork(nullptr, nullptr, [] { id = 0; });
  if (id == 0) id = static_cast<std::uint32_t>(::syscall(SYS_gettid));
  return id;
}

bool is_process_id_in_use(std::uint32_t process) noexcept {
  const auto id = static_cast<pid_t>(process);
  return id > 0 && (::kill(id, 0) == 0 || errno != ESRCH);
}

bool has_thread_ended(std::uint32_t thread) noexcept {
  return ::syscall(SYS_tgkill, ::getpid(), static_cast<pid_t>(thread), 0) < 0 && errno == ESRCH;
}

std::optional<std::string_view> setting(const char* name) noexcept {
  const char* const value = ::secure_getenv(name);
  if (value == nullptr || *value == '\0') return std::nullopt;
  return value;
}

bool is_switched_on(const char* name) noexcept { return setting(name).value_or("0") != "0"; }

std::int64_t coarse_time_ms() noexcept {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME_COARSE, &now);
  return (now.tv_sec * 1000) + (now.tv_nsec / 1'000'000);
}

std::int64_t time_ms() noexcept {
  return std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
}

std::uint64_t random_u64() {
  std::uint64_t value = 0;
  if (retrying([&] { return ::getrandom(&value, sizeof value, GRND_NONBLOCK); }) == sizeof value) {
    return value;
  }
  // A sandbox may refuse the call, and early in boot it has nothing to give. These numbers need
  // only differ from each other, and the kernel has given each program some random bytes at its
  // start.
  static std::atomic<std::uint32_t> calls{0};
  std::array<std::uint32_t, 4> given{};
  if (const unsigned long address = ::getauxval(AT_RANDOM); address != 0) {
    std::memcpy(given.data(), std::bit_cast<const void*>(address), sizeof given);
  }
  const auto now = std::chrono::system_clock::now().time_since_epoch().count();
  // Those bytes also seed the stack protector, so only a sum of them is used.
  std::seed_seq seeds{given[0] + given[1] + given[2] + given[3], process_id(), ++calls,
                      static_cast<std::uint32_t>(now), static_cast<std::uint32_t>(now >> 32)};
  std::array<std::uint32_t, 2> mixed{};
  seeds.generate(mixed.begin(), mixed.end());
  return std::bit_cast<std::uint64_t>(mixed);
}

bool address_space_is_limited() noexcept {
  rlimit limit{};
  return ::getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

void prefer_huge_pages(char* memory, std::size_t size) noexcept {
  ::madvise(memory, size, MADV_HUGEPAGE);
}

void offer_back(char* memory, std::size_t size) noexcept { ::madvise(memory, size, MADV_FREE); }

void sleep_for(std::chrono::nanoseconds time) noexcept {
  const NoCancellation whole;
  std::this_thread::sleep_for(time);
}

void wait_on(std::atomic<std::uint32_t>& word, std::uint32_t expected,
             std::chrono::nanoseconds timeout) noexcept {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(timeout);
  const timespec relative{.tv_sec = seconds.count(), .tv_nsec = (timeout - seconds).count()};
  ::syscall(SYS_futex, &word, FUTEX_WAIT, expected, &relative, nullptr, 0);
}

void wake_all(std::atomic<std::uint32_t>& word) noexcept {
  ::syscall(SYS_futex, &word, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
}

void on_fork_in_child(void (*handler)()) {
  if (const int error = ::pthread_atfork(nullptr, nullptr, handler); error != 0) {
    fail_system(error, "coppice", "prepare for fork");
  }
}

}  // namespace coppice::os
