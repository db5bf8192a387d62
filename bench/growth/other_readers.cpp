#include "growth/other_readers.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <stdexcept>
#include <vector>

#include "coppice/coppice.hpp"

namespace coppice::bench {
namespace {

[[noreturn]] void read_and_stop(const std::string& path, std::uint64_t handles) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  try {
    std::vector<ReadTxn> readers;
    while (readers.size() < handles) {
      readers.push_back(Database::open(path, {.read_only = true}).begin_read());
    }
    ::kill(::getpid(), SIGSTOP);
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
  }
  ::_exit(1);
}

}  // namespace

OtherReaders::OtherReaders(const std::string& path, std::uint64_t handles) : child_(::fork()) {
  if (child_ == 0) read_and_stop(path, handles);
  int status = 0;
  if (child_ < 0 || ::waitpid(child_, &status, WUNTRACED) < 0 || !WIFSTOPPED(status)) {
    throw std::runtime_error("cannot start the readers of another process");
  }
}

OtherReaders::~OtherReaders() {
  ::kill(child_, SIGKILL);
  ::waitpid(child_, nullptr, 0);
}

}  // namespace coppice::bench
