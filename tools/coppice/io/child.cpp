#include "io/child.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <thread>

#include "failure.hpp"

namespace coppice::command {

Child::Child(std::vector<std::string> words)
    : input_(File::pipe("the input of " + words.front())),
      output_(File::pipe("the output of " + words.front())) {
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  // Without this, the kernel could discard its exit status.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  posix_spawn_file_actions_t actions;
  int error = ::posix_spawn_file_actions_init(&actions);
  if (error != 0) fail_system(words.front(), "run", error);
  error = ::posix_spawn_file_actions_adddup2(&actions, input_.reading.descriptor(), STDIN_FILENO);
  if (error == 0) {
    error =
        ::posix_spawn_file_actions_adddup2(&actions, output_.writing.descriptor(), STDOUT_FILENO);
  }
  if (error == 0) {
    error =
        ::posix_spawnp(&process_, pointers.front(), &actions, nullptr, pointers.data(), environ);
  }
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) fail_system(words.front(), "run", error);
  input_.reading.drop();
  output_.writing.drop();
}

std::optional<int> Child::finish() noexcept {
  constexpr std::chrono::seconds kPatience{10};
  if (process_ == 0) return status_;
  input_.writing.drop();
  output_.reading.drop();
  const auto start = std::chrono::steady_clock::now();
  const pid_t process = std::exchange(process_, 0);
  int status = 0;
  while (::waitpid(process, &status, WNOHANG) == 0) {
    const auto waited = std::chrono::steady_clock::now() - start;
    if (waited > kPatience) {
      ::kill(process, SIGKILL);
      ::waitpid(process, &status, 0);
      return std::nullopt;
    }
    std::this_thread::sleep_for(std::chrono::microseconds(200) + (waited / 8));
  }
  return status_ = status;
}

}  // namespace coppice::command
