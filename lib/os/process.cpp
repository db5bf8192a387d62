#include "os/process.hpp"

#include <pthread.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <filesystem>
#include <random>
#include <sstream>
#include <thread>

#include "coppice/options.hpp"
#include "os/failure.hpp"
#include "os/file.hpp"
#include "os/on_exit.hpp"
#include "os/system.hpp"

namespace coppice::os {

NoCancellation::NoCancellation() { ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
NoCancellation::~NoCancellation() { ::pthread_setcancelstate(before_, nullptr); }

void without_interruption(const std::function<void()>& step) {
  sigset_t held;
  sigset_t before;
  ::sigemptyset(&held);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) ::sigaddset(&held, signal);
  ::pthread_sigmask(SIG_BLOCK, &held, &before);
  const OnExit restore([&] { ::pthread_sigmask(SIG_SETMASK, &before, nullptr); });
  step();
}

std::uint32_t process_id() noexcept { return static_cast<std::uint32_t>(::getpid()); }

std::uint32_t thread_id() noexcept {
  static thread_local std::uint32_t id = 0;
  [[maybe_unused]] static const bool watching = try_on_fork({}, {}, [] { id = 0; });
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
  // only differ from each other, and the kernel has given each program some random bytes.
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

std::uint64_t memory_limit(const std::string& root) {
  auto lowest = static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE));
  std::istringstream groups(try_read_text(root + "proc/self/cgroup").value_or(""));
  std::string id;
  std::string controllers;
  std::string group;
  // A container often has its own cgroup as the mount, and then lacks the folders below that.
  const auto heed_files_named = [&](const char* name) {
    std::filesystem::path folder = root + "sys/fs/cgroup/" + controllers;
    for (const std::filesystem::path& part : std::filesystem::path(group)) {
      folder /= part.relative_path();
      std::istringstream text(try_read_text(folder / name).value_or(""));
      if (std::uint64_t limit = 0; text >> limit) lowest = std::min(lowest, limit);
    }
  };
  while (std::getline(groups, id, ':') && std::getline(groups, controllers, ':') &&
         std::getline(groups, group)) {
    if (controllers.empty()) {
      heed_files_named("memory.max");
      heed_files_named("memory.high");
    } else if (controllers.find("memory") != std::string::npos) {
      heed_files_named("memory.limit_in_bytes");
    }
  }
  return lowest;
}

void prefer_huge_pages(char* memory, std::size_t size) noexcept {
  ::madvise(memory, size, MADV_HUGEPAGE);
}

void offer_back(char* memory, std::size_t size) noexcept { ::madvise(memory, size, MADV_FREE); }

void forbid_access(std::string_view bytes) noexcept {
  const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  const std::size_t before = reinterpret_cast<std::uintptr_t>(bytes.data()) % page;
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
