#include "os/process.hpp"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <csignal>
#include <random>
#include <thread>

#include "coppice/options.hpp"
#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"

namespace coppice::os {

NoCancellation::NoCancellation() { ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
NoCancellation::~NoCancellation() { ::pthread_setcancelstate(before_, nullptr); }

void without_interruption(const std::function<void()>& step) {
  sigset_t held;
  sigset_t before;
  sigemptyset(&held);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) sigaddset(&held, signal);
  ::pthread_sigmask(SIG_BLOCK, &held, &before);
  const OnExit restore([&] { ::pthread_sigmask(SIG_SETMASK, &before, nullptr); });
  step();
}

std::uint32_t process_id() noexcept { return static_cast<std::uint32_t>(::getpid()); }

bool is_process_id_in_use(std::uint32_t process) noexcept {
  const auto id = static_cast<pid_t>(process);
  return id > 0 && (::kill(id, 0) == 0 || errno != ESRCH);
}

std::optional<std::string_view> setting(const char* name) noexcept {
  const char* const value = trusted_variable(name);
  if (value == nullptr || *value == '\0') return std::nullopt;
  return value;
}

bool is_switched_on(const char* name) noexcept { return setting(name).value_or("0") != "0"; }

std::int64_t time_ms() noexcept {
  return std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
}

std::uint64_t major_faults() noexcept {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  return static_cast<std::uint64_t>(usage.ru_majflt);
}

std::uint64_t random_u64() {
  std::uint64_t value = 0;
  if (try_fill_randomly(value)) return value;
  // A sandbox may refuse the call, and early in boot it has nothing to give. These numbers need
  // only differ from each other.
  static std::atomic<std::uint32_t> calls{0};
  const auto now = std::chrono::system_clock::now().time_since_epoch().count();
  std::seed_seq seeds{program_seed(), process_id(), ++calls, static_cast<std::uint32_t>(now),
                      static_cast<std::uint32_t>(now >> 32)};
  std::array<std::uint32_t, 2> mixed{};
  seeds.generate(mixed.begin(), mixed.end());
  return std::bit_cast<std::uint64_t>(mixed);
}

bool address_space_is_limited() noexcept {
  rlimit limit{};
  return ::getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

std::size_t system_page_size() noexcept {
  return static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
}

std::uint64_t physical_memory() noexcept {
  return static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES)) * system_page_size();
}

void forbid_access(std::string_view bytes) noexcept {
  const std::size_t before = reinterpret_cast<std::uintptr_t>(bytes.data()) % system_page_size();
  ::mprotect(const_cast<char*>(bytes.data()) - before, before + bytes.size(), PROT_NONE);
}

void sleep_for(std::chrono::nanoseconds time) noexcept {
  const NoCancellation whole;
  std::this_thread::sleep_for(time);
}

void on_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  if (!try_on_fork(before, in_parent, in_child)) fail_system(ENOMEM, "coppice", "prepare for fork");
}

bool try_on_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) noexcept {
  return ::pthread_atfork(before, in_parent, in_child) == 0;
}

}  // namespace coppice::os

std::size_t coppice::memory_budget() {
  constexpr std::uint64_t kMost = std::uint64_t{448} << 20U;
  static const std::uint64_t limit = os::memory_limit();
  return std::min(kMost, limit / 4);
}
