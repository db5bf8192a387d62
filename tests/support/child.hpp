// Real processes for tests.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>

namespace coppice::test {

/// One end of a line between two processes.
class Line {
 public:
  explicit Line(int fd) : fd_(fd) {}

  void send(std::uint64_t number = 0) const;
  /// Throws if the other end closes, or says nothing for a minute.
  std::uint64_t receive() const;  // NOLINT(modernize-use-nodiscard): often just a wait.

 protected:
  int fd_;
};

/// A forked process, which is killed if it outlives this object.
class Child : public Line {
 public:
  /// The child succeeds unless `body` throws.
  explicit Child(const std::function<void(const Line& parent)>& body);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  [[nodiscard]] pid_t pid() const { return pid_; }
  /// Waits for its end.
  [[nodiscard]] bool succeeds();
  /// Returns false if it had failed already.
  bool kill();
  /// Returns once it has stopped.
  void stop() const;

 private:
  [[nodiscard]] int wait();

  pid_t pid_ = 0;
};

/// Whether this process may become another user, and make namespaces and mounts.
[[nodiscard]] bool is_privileged();
void become_nobody();

}  // namespace coppice::test
