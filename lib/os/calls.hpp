// Making a system call so that neither a signal nor `pthread_cancel` cuts it short.
#pragma once

#include <pthread.h>

#include <cerrno>
#include <csignal>
#include <initializer_list>

namespace coppice::os {

/// Puts off the cancellation of this thread. Cancelling unwinds the stack from inside a system
/// call, which could leave a commit half made, and ends the process if it meets a `noexcept`.
class NoCancellation {
 public:
  NoCancellation() { ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  NoCancellation(const NoCancellation&) = delete;
  NoCancellation& operator=(const NoCancellation&) = delete;
  ~NoCancellation() { ::pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = PTHREAD_CANCEL_ENABLE;
};

/// Puts off Ctrl-C and its kin in this thread, over a short step that would leave a file behind.
class NoInterruption {
 public:
  NoInterruption() {
    sigset_t held;
    ::sigemptyset(&held);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) ::sigaddset(&held, signal);
    ::pthread_sigmask(SIG_BLOCK, &held, &before_);
  }
  NoInterruption(const NoInterruption&) = delete;
  NoInterruption& operator=(const NoInterruption&) = delete;
  ~NoInterruption() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

/// Whether a call failed because the file system, the kernel or a sandbox does not offer it.
[[nodiscard]] inline bool is_unsupported(int error) {
  return error == EOPNOTSUPP || error == ENOSYS || error == EINVAL || error == EPERM;
}

/// Repeats a system call for as long as a signal interrupts it.
template <class Call>
auto retrying(Call&& call) {
  const NoCancellation whole;
  for (;;) {
    const auto result = call();
    if (result >= 0 || errno != EINTR) return result;
  }
}

}  // namespace coppice::os
