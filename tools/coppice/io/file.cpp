#include "io/file.hpp"

#include <unistd.h>

#include "failure.hpp"

namespace coppice::command {

os::File open_input(const std::string& path) {
  if (path != "-") return {path, path, os::Open::read_stream};
  return os::File::duplicate(STDIN_FILENO, "standard input", "read");
}

os::File standard_output() {
  return os::File::duplicate(STDOUT_FILENO, "standard output", "write");
}

void write_all(const os::File& file, std::string_view bytes) try {
  file.write_next(bytes);
} catch (const Error& error) {
  if (error.code() == std::errc::broken_pipe) throw ClosedPipe();
  throw;
}

bool is_terminal(const os::File& file) { return ::isatty(file.descriptor()) == 1; }

std::uint64_t size_of(const os::File& file) {
  const os::FileStatus status = file.status();
  return status.is_regular() ? status.size : 0;
}

}  // namespace coppice::command
