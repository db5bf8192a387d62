#include "io/file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <utility>

#include "failure.hpp"
#include "io/signals.hpp"

namespace coppice::command {
namespace {

/// Repeats a read or a write that a signal cut short, unless that signal asks us to stop.
template <class Call>
std::size_t transfer(const File& file, std::string_view action, Call call) {
  for (;;) {
    stop_if_interrupted();
    const ssize_t count = call();
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno == EPIPE) throw Interrupted(SIGPIPE);
    if (errno != EINTR) fail_system(file.name(), action);
  }
}

bool means_cannot_sync(int error) { return error == EINVAL || error == ENOTSUP || error == ENOSYS; }

}  // namespace

File::File(int descriptor, std::string name, std::string_view action)
    : descriptor_(descriptor), name_(std::move(name)) {
  if (descriptor_ < 0) fail_system(name_, action);
}

File::File(const std::filesystem::path& path, std::string name, int flags, mode_t mode)
    : File(::open(path.c_str(), flags | O_CLOEXEC, mode), std::move(name),
           (flags & O_CREAT) != 0 ? "create" : "open") {}

File::File(File&& other) noexcept
    : descriptor_(std::exchange(other.descriptor_, -1)), name_(std::move(other.name_)) {}

File::~File() { drop(); }

void File::drop() noexcept {
  if (descriptor_ >= 0) ::close(std::exchange(descriptor_, -1));
}

File::Pipe File::pipe(const std::string& name) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) < 0) fail_system(name, "create");
  return {File(ends[0], name, "create"), File(ends[1], name, "create")};
}

std::optional<File> File::if_permitted(const std::filesystem::path& path, int flags) {
  const int descriptor = ::open(path.c_str(), flags | O_CLOEXEC);
  if (descriptor < 0 && (errno == EACCES || errno == EPERM)) return std::nullopt;
  return File(descriptor, path, "open");
}

File File::input(const std::string& path) {
  if (path == "-") return {::dup(STDIN_FILENO), "standard input", "read"};
  return {path, path, O_RDONLY};
}

File File::standard_output() { return {::dup(STDOUT_FILENO), "standard output", "write"}; }

File File::scratch(const std::filesystem::path& folder) {
  std::string name = "a temporary file in " + folder.string();
  std::string path = folder / ".coppice-XXXXXX";
  File file(::mkstemp(path.data()), std::move(name), "create");
  ::unlink(path.c_str());
  return file;
}

std::size_t File::read(std::span<char> into) const {
  return transfer(*this, "read", [&] { return ::read(descriptor_, into.data(), into.size()); });
}

void File::read_at(std::uint64_t offset, std::span<char> into) const {
  while (!into.empty()) {
    const std::size_t count = transfer(*this, "read", [&] {
      return ::pread(descriptor_, into.data(), into.size(), static_cast<off_t>(offset));
    });
    if (count == 0) fail_system(name_, "read", EIO);
    into = into.subspan(count);
    offset += count;
  }
}

void File::write(std::string_view bytes) const {
  while (!bytes.empty()) {
    bytes.remove_prefix(
        transfer(*this, "write", [&] { return ::write(descriptor_, bytes.data(), bytes.size()); }));
  }
}

void File::sync() const {
  if (::fsync(descriptor_) < 0 && !means_cannot_sync(errno)) fail_system(name_, "sync");
}

void File::sync_file_system() const {
  if (::syncfs(descriptor_) < 0 && !means_cannot_sync(errno)) fail_system(name_, "sync");
}

void File::try_to_set_mode(mode_t mode) const {
  if ((status().st_mode & ALLPERMS) != mode) ::fchmod(descriptor_, mode);
}

void File::close() {
  if (::close(std::exchange(descriptor_, -1)) < 0 && errno != EINTR) fail_system(name_, "write");
}

bool File::is_terminal() const { return ::isatty(descriptor_) == 1; }

struct stat File::status() const {
  struct stat found{};
  if (::fstat(descriptor_, &found) < 0) fail_system(name_, "examine");
  return found;
}

std::uint64_t File::size() const {
  const struct stat found = status();
  return S_ISREG(found.st_mode) ? static_cast<std::uint64_t>(found.st_size) : 0;
}

}  // namespace coppice::command
