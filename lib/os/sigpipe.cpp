// Writing to a pipe that may have no reader. macOS has its own way, and lacks `sigtimedwait`.

#include <pthread.h>

#include <csignal>

#include "os/back_end.hpp"
#include "os/on_exit.hpp"
#include "os/system.hpp"

namespace coppice::os {

void without_sigpipe(int /*descriptor*/, const std::function<void()>& write) {
  sigset_t broken_pipe;
  sigset_t before;
  ::sigemptyset(&broken_pipe);
  ::sigaddset(&broken_pipe, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
  const OnExit restore([&] {
    // A write that raises the signal may still report some bytes written.
    const timespec no_wait{};
    if (::sigismember(&before, SIGPIPE) == 0) {
      retrying([&] { return ::sigtimedwait(&broken_pipe, nullptr, &no_wait); });
    }
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  });
  write();
}

}  // namespace coppice::os
