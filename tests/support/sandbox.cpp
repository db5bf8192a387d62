#include "support/sandbox.hpp"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <vector>

#include "support/model/model.hpp"

namespace coppice::test {

void forbid_calls(std::initializer_list<long> calls, int error) {
  require(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0, "cannot give up new privileges");
  forbid_calls_as_runtime(calls, error);
}

void forbid_calls_as_runtime(std::initializer_list<long> calls, int error) {
  const std::uint32_t action =
      error == 0 ? SECCOMP_RET_KILL_PROCESS : SECCOMP_RET_ERRNO | static_cast<std::uint32_t>(error);
  std::vector<sock_filter> rules{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
  for (const long call : calls) {
    rules.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<std::uint32_t>(call), 0, 1));
    rules.push_back(BPF_STMT(BPF_RET | BPF_K, action));
  }
  rules.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter{static_cast<std::uint16_t>(rules.size()), rules.data()};
  require(::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0,
          "cannot install a seccomp filter");
}

void use_up_descriptors() {
  const rlimit few{64, 64};
  require(::setrlimit(RLIMIT_NOFILE, &few) == 0, "cannot limit descriptors");
  while (::dup(STDERR_FILENO) >= 0) {
  }
}

void enter_chroot(const std::string& folder) {
  require(::chroot(folder.c_str()) == 0 && ::chdir("/") == 0, "cannot enter a chroot");
}

void mount_privately(const char* type, const std::string& folder, const std::string& options) {
  require(::unshare(CLONE_NEWNS) == 0 &&
              ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
              ::mount("test", folder.c_str(), type, 0, options.c_str()) == 0,
          "cannot mount");
}

std::size_t open_descriptors() {
  return static_cast<std::size_t>(
      std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {}));
}

}  // namespace coppice::test
