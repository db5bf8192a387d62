#include "io/child.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <thread>

#include "failure.hpp"
#include "os/dynamic_linker.hpp"

namespace coppice::command {

std::vector<char*> argv_of(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  return pointers;
}

Child::Pipe::Pipe(const std::string& name) {
  std::array<int, 2> ends{};
  if (::pipe(ends.data()) < 0) fail_system(name, "create");
  // The program that is run would inherit these two, but inherits no duplicate.
  const std::array inheritable{os::File(ends[0], name, "create"),
                               os::File(ends[1], name, "create")};
  reading = os::File::duplicate(inheritable[0].descriptor(), name, "create");
  writing = os::File::duplicate(inheritable[1].descriptor(), name, "create");
}

Child::Child(std::vector<std::string> words, const os::File* destination)
    : input_("the input of " + words.front()), output_("the output of " + words.front()) {
  const std::vector<char*> pointers = argv_of(words);
  // Without this, the kernel could discard its exit status.
  static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
  posix_spawn_file_actions_t actions;
  int error = ::posix_spawn_file_actions_init(&actions);
  if (error != 0) fail_system(words.front(), "run", error);
  error = ::posix_spawn_file_actions_adddup2(&actions, input_.reading.descriptor(), STDIN_FILENO);
  if (error == 0) {
    const os::File& target = destination != nullptr ? *destination : output_.writing;
    error = ::posix_spawn_file_actions_adddup2(&actions, target.descriptor(), STDOUT_FILENO);
  }
  if (error == 0) {
    error = ::posix_spawnp(&process_, pointers.front(), &actions, nullptr, pointers.data(),
                           os::environment());
  }
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) fail_system(words.front(), "run", error);
  input_.reading.close();
  output_.writing.close();
}

std::optional<int> Child::finish(std::chrono::seconds patience) noexcept {
  if (process_ == 0) return status_;
  input_.writing.close();
  output_.reading.close();
  const auto start = std::chrono::steady_clock::now();
  const pid_t process = std::exchange(process_, 0);
  int status = 0;
  while (::waitpid(process, &status, WNOHANG) == 0) {
    const auto waited = std::chrono::steady_clock::now() - start;
    if (waited > patience) {
      ::kill(process, SIGKILL);
      ::waitpid(process, &status, 0);
      return std::nullopt;
    }
    std::this_thread::sleep_for(std::chrono::microseconds(200) + (waited / 8));
  }
  return status_ = status;
}

}  // namespace coppice::command
