#include "os/file.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <utility>

#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/range_locks.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

int flags_for(Open how) {
  switch (how) {
    case Open::write: return O_RDWR;
    case Open::write_no_link: return O_RDWR | O_NOFOLLOW;
    case Open::write_or_make: return O_RDWR | O_NOFOLLOW | O_CREAT;
    case Open::create: return O_RDWR | O_CREAT | O_EXCL;
    case Open::unnamed: return O_RDWR | unnamed_file_flag() | O_EXCL;
    case Open::read_no_link: return O_RDONLY | O_NOFOLLOW;
    case Open::folder: return O_RDONLY | O_DIRECTORY;
    case Open::write_stream: return O_WRONLY;
    default: return O_RDONLY;
  }
}

void write_in_order(int fd, std::string_view bytes, std::string_view name, const char* action) {
  while (!bytes.empty()) {
    const ssize_t count = retrying([&] { return system().write(fd, bytes.data(), bytes.size()); });
    if (count <= 0) fail_system(count < 0 ? errno : ENOSPC, name, action);
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

}  // namespace

std::uint64_t file_size_limit() noexcept {
  rlimit limit{};
  return ::getrlimit(RLIMIT_FSIZE, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

FileStatus FileStatus::of(const struct stat& status) {
  const Kind irregular = S_ISDIR(status.st_mode) ? Kind::folder : Kind::other;
  return {.size = static_cast<std::uint64_t>(status.st_size),
          .allocated = static_cast<std::uint64_t>(status.st_blocks) * 512,
          .device = static_cast<std::uint64_t>(status.st_dev),
          .inode = status.st_ino,
          .links = status.st_nlink,
          .kind = S_ISREG(status.st_mode) ? Kind::regular : irregular,
          .mode = status.st_mode & ~Mode{S_IFMT},
          .user = status.st_uid,
          .group = status.st_gid,
          .changed = change_time_of(status)};
}

File::File(const std::string& path, std::string name, Open how, Mode mode) {
  const int flags = flags_for(how) | O_CLOEXEC | O_NOCTTY;
  const auto open_with = [&](int more) {
    return retrying(
        [&] { return system().open(path.c_str(), flags | more, static_cast<mode_t>(mode)); });
  };
  // O_NONBLOCK keeps a FIFO from hanging the open. On a regular file it means only that we would
  // not wait for a file server to give up its lease, which we do want to.
  int fd = open_with(how == Open::read_stream || how == Open::write_stream ? 0 : O_NONBLOCK);
  if (fd < 0 && errno == EWOULDBLOCK) fd = open_with(0);
  *this = File(fd, std::move(name), (flags & O_EXCL) != 0 ? "create" : "open");
}

File::File(int descriptor, std::string name, std::string_view action)
    : fd_(descriptor), name_(std::move(name)) {
  if (fd_ < 0) fail_system(errno, name_, action);
  if (fd_ > STDERR_FILENO) return;
  // The program has closed a standard stream. What it prints must not land in the store.
  const OnExit close_low([&] { RangeLocks::close_when_safe(descriptor); });
  fd_ = retrying([&] { return system().dup(descriptor); });
  if (fd_ < 0) fail_system(errno, name_, action);
}

File File::duplicate(int descriptor, std::string name, std::string_view action) {
  return {retrying([&] { return system().dup(descriptor); }), std::move(name), action};
}

File::File(File&& other) noexcept { *this = std::move(other); }

File& File::operator=(File&& other) noexcept {
  std::swap(fd_, other.fd_);
  std::swap(is_borrowed_, other.is_borrowed_);
  name_.swap(other.name_);
  return *this;
}

File File::borrow() const {
  File borrowed;
  borrowed.name_ = name_;
  borrowed.fd_ = fd_;
  borrowed.is_borrowed_ = true;
  return borrowed;
}

void File::close() noexcept {
  const int fd = std::exchange(fd_, -1);
  if (fd >= 0 && !is_borrowed_) RangeLocks::close_when_safe(fd);
}

FileStatus File::status() const {
  struct stat status{};
  if (retrying([&] { return system().fstat(fd_, &status); }) < 0) {
    fail_system(errno, name_, "read the status");
  }
  return FileStatus::of(status);
}

std::uint64_t File::link_count() const {
  const int answer = system().link_count(fd_);
  return answer >= 0 ? static_cast<std::uint64_t>(answer) : status().links;
}

std::size_t File::read(std::uint64_t offset, std::span<char> into) const {
  std::size_t done = 0;
  while (done < into.size()) {
    const ssize_t count = retrying([&] {
      return system().pread(fd_, &into[done], into.size() - done,
                            static_cast<off_t>(offset + done));
    });
    if (count < 0) fail_system(errno, name_, "read");
    if (count == 0) break;
    done += static_cast<std::size_t>(count);
  }
  return done;
}

void File::write(std::uint64_t offset, std::string_view bytes, std::uint64_t limit) const {
  if (!bytes.empty() && offset + bytes.size() > limit) fail_system(EFBIG, name_, "write");
  while (!bytes.empty()) {
    const ssize_t count = retrying([&] {
      return system().pwrite(fd_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    });
    if (count <= 0) fail_system(count < 0 ? errno : ENOSPC, name_, "write");
    offset += static_cast<std::size_t>(count);
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

std::size_t File::read_next(std::span<char> into) const {
  const ssize_t count = retrying([&] { return system().read(fd_, into.data(), into.size()); });
  if (count < 0) fail_system(errno, name_, "read");
  return static_cast<std::size_t>(count);
}

void File::write_next(std::string_view bytes) const { write_in_order(fd_, bytes, name_, "write"); }

void File::check_writes() const {
  const int copy = retrying([&] { return system().dup(fd_); });
  if (copy < 0 || (system().close(copy) < 0 && errno != EINTR)) fail_system(errno, name_, "write");
}

void File::truncate(std::uint64_t size) const {
  if (retrying([&] { return system().ftruncate(fd_, static_cast<off_t>(size)); }) < 0) {
    fail_system(errno, name_, "set the length");
  }
}

bool File::try_allocate(std::uint64_t size) const {
  if (size > file_size_limit()) fail_system(EFBIG, name_, "grow");
  if (retrying([&] { return system().fallocate(fd_, static_cast<off_t>(size)); }) == 0) return true;
  if (!is_unsupported(errno)) fail_system(errno, name_, "grow");
  return false;
}

void File::sync() const {
  if (retrying([&] { return system().fdatasync(fd_); }) < 0) fail_system(errno, name_, "sync");
}

void File::sync_with_metadata() const {
  if (retrying([&] { return system().fsync_file(fd_); }) == 0) return;
  if (!is_unsupported(errno)) fail_system(errno, name_, "sync");
  sync();
}

void File::start_writeback(std::uint64_t offset, std::uint64_t size) const noexcept {
  retrying([&] {
    return system().start_writeback(fd_, static_cast<off_t>(offset), static_cast<off_t>(size));
  });
}

std::optional<std::string> try_read_text(const std::string& path) try {
  const File file(path, path, Open::read);
  std::string text;
  std::string part(4096, '\0');
  while (const std::size_t count = file.read_next(part)) text.append(part, 0, count);
  return text;
} catch (const Error&) {
  return std::nullopt;
}

void send(int descriptor, std::string_view source, std::string_view bytes) {
  without_sigpipe(descriptor, [&] { write_in_order(descriptor, bytes, source, "send"); });
}

}  // namespace coppice::os
