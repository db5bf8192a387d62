#include "support/child.hpp"

#include <grp.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>
#include <utility>

#include "support/host.hpp"
#include "support/model/model.hpp"

namespace coppice::test {

void Line::send(std::uint64_t number) const {
  require(::send(fd_, &number, sizeof number, MSG_NOSIGNAL) == sizeof number,
          "the other process is gone");
}

std::uint64_t Line::receive() const {
  pollfd readable{.fd = fd_, .events = POLLIN, .revents = 0};
  std::uint64_t number = 0;
  require(::poll(&readable, 1, 60'000) == 1, "the other process hangs");
  require(::recv(fd_, &number, sizeof number, MSG_WAITALL) == sizeof number,
          "the other process is gone");
  return number;
}

Child::Child(const std::function<void(const Line&)>& body) : Line(-1) {
  std::array<int, 2> ends{};
  require(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "socketpair failed");
  pid_ = ::fork();
  require(pid_ >= 0, "fork failed");
  ::close(ends.at(pid_ == 0 ? 0 : 1));
  fd_ = ends[0];
  if (pid_ != 0) return;
  try {
    body(Line(ends[1]));
    ::_exit(0);
  } catch (const std::exception& error) {
    std::cerr << "in a child: " << error.what() << '\n';
    ::_exit(1);
  }
}

Child::~Child() {
  if (pid_ != 0) kill();
  ::close(fd_);
}

int Child::wait() {
  int status = -1;
  ::waitpid(std::exchange(pid_, 0), &status, 0);
  return status;
}

bool Child::succeeds() { return wait() == 0; }

bool Child::kill() {
  ::kill(pid_, SIGKILL);
  const int status = wait();
  return status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

void Child::stop() const {
  ::kill(pid_, SIGSTOP);
  int status = 0;
  ::waitpid(pid_, &status, WUNTRACED);
}

bool is_privileged() {
  return Child([](const Line& /*parent*/) {
           if (::geteuid() != 0 || !try_enter_namespaces()) ::_exit(1);
         })
      .succeeds();
}

void become_nobody() {
  constexpr uid_t kNobody = 65534;
  require(::setgroups(0, nullptr) == 0 && ::setgid(kNobody) == 0 && ::setuid(kNobody) == 0,
          "cannot become another user");
}

}  // namespace coppice::test
