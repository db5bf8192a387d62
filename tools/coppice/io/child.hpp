// Another program, with pipes to its standard input and output.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "io/file.hpp"

namespace coppice::command {

/// Pointers to `words`, and a null one after them.
[[nodiscard]] std::vector<char*> argv_of(std::vector<std::string>& words);

/// It shares our standard error. No shell is involved.
class Child {
 public:
  /// `words` are the program, which is looked up in PATH, and its arguments. If `destination` is
  /// given, the program writes there, and not to `output()`.
  explicit Child(std::vector<std::string> words, const os::File* destination = nullptr);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() { static_cast<void>(finish()); }

  [[nodiscard]] const os::File& input() const { return input_.writing; }
  [[nodiscard]] const os::File& output() const { return output_.reading; }

  /// Closes the pipes and waits for it to end. One that does not do so in time is killed. Returns
  /// its status as `waitpid` gives it, or nothing if it had to be killed.
  std::optional<int> finish(std::chrono::seconds patience = std::chrono::seconds(10)) noexcept;

 private:
  struct Pipe {
    explicit Pipe(const std::string& name);

    os::File reading;
    os::File writing;
  };

  Pipe input_;
  Pipe output_;
  pid_t process_ = 0;
  std::optional<int> status_;
};

}  // namespace coppice::command
