// Threads, waiting, time, randomness and memory on Linux.

#include "os/process.hpp"

#include <linux/futex.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <climits>
#include <cstdlib>
#include <cstring>

#include "os/back_end.hpp"
#include "os/liveness.hpp"
#include "os/system.hpp"

namespace coppice::os {

BackEnd back_end() noexcept { return BackEnd::native; }

std::uint32_t thread_id() noexcept {
  static thread_local std::uint32_t id = 0;
  [[maybe_unused]] static const bool watching = try_on_fork({}, {}, [] { id = 0; });
  if (id == 0) id = static_cast<std::uint32_t>(::syscall(SYS_gettid));
  return id;
}

bool has_thread_ended(std::uint32_t thread) noexcept {
  return ::syscall(SYS_tgkill, ::getpid(), static_cast<pid_t>(thread), 0) < 0 && errno == ESRCH;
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

std::int64_t coarse_time_ms() noexcept {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME_COARSE, &now);
  return (now.tv_sec * 1000) + (now.tv_nsec / 1'000'000);
}

const char* trusted_variable(const char* name) noexcept { return ::secure_getenv(name); }

/// A kernel without seccomp answers EINVAL, so any other failure is itself the work of a filter.
bool is_under_filter() {
  const int mode = ::prctl(PR_GET_SECCOMP);
  return mode > 0 || (mode < 0 && errno != EINVAL);
}

bool try_fill_randomly(std::uint64_t& value) noexcept {
  return retrying([&] { return ::getrandom(&value, sizeof value, GRND_NONBLOCK); }) == sizeof value;
}

/// The kernel gives each program some random bytes. They also seed the stack protector, so only a
/// sum of them is used.
std::uint32_t program_seed() noexcept {
  std::array<std::uint32_t, 4> given{};
  if (const unsigned long address = ::getauxval(AT_RANDOM); address != 0) {
    std::memcpy(given.data(), std::bit_cast<const void*>(address), sizeof given);
  }
  return given[0] + given[1] + given[2] + given[3];
}

bool are_resident(char* pages, std::size_t size) noexcept {
  std::array<unsigned char, kMostPagesToAskAbout> states{};
  states.fill(1);
  return ::mincore(pages, size, states.data()) == 0 &&
         std::ranges::all_of(states, [](unsigned char state) { return (state & 1U) != 0; });
}

void prefer_huge_pages(char* memory, std::size_t size) noexcept {
  ::madvise(memory, size, MADV_HUGEPAGE);
}

void offer_back(char* memory, std::size_t size) noexcept { ::madvise(memory, size, MADV_FREE); }

void drop_from_process(char* mapping, std::size_t size) noexcept {
  ::madvise(mapping, size, MADV_DONTNEED);
}

void keep_out_of_core_dumps(char* memory, std::size_t size) noexcept {
  ::madvise(memory, size, MADV_DONTDUMP);
}

}  // namespace coppice::os
