#include "io/file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "failure.hpp"

namespace coppice::command {

os::File open_stream(const std::string& path, int flags) {
  return {::open(path.c_str(), flags | O_CLOEXEC | O_NOCTTY), path, "open"};
}

os::File open_input(const std::string& path) {
  if (path != "-") return open_stream(path, O_RDONLY);
  return {::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0), "standard input", "read"};
}

os::File standard_output() {
  return {::fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "standard output", "write"};
}

std::size_t read_some(const os::File& file, std::span<char> into) {
  const ssize_t count =
      os::retrying([&] { return ::read(file.descriptor(), into.data(), into.size()); });
  if (count < 0) fail_system(file.name(), "read");
  return static_cast<std::size_t>(count);
}

void write_all(const os::File& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count =
        os::retrying([&] { return ::write(file.descriptor(), bytes.data(), bytes.size()); });
    if (count < 0 && errno == EPIPE) throw ClosedPipe();
    if (count < 0) fail_system(file.name(), "write");
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

bool is_terminal(const os::File& file) { return ::isatty(file.descriptor()) == 1; }

std::uint64_t size_of(const os::File& file) {
  const os::FileStatus status = file.status();
  return S_ISREG(status.mode) ? status.size : 0;
}

}  // namespace coppice::command
