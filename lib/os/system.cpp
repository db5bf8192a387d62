// The calls that every back end makes in the same way.

#include "os/system.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

namespace coppice::os {
namespace {

std::atomic<System*> replaced{nullptr};

/// macOS refuses a transfer of over `INT_MAX` bytes, where Linux cuts it short.
std::size_t at_once(std::size_t size) { return std::min(size, std::size_t{1} << 30U); }

}  // namespace

int System::dup(int fd) { return ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1); }
int System::close(int fd) { return ::close(fd); }
ssize_t System::read(int fd, char* data, std::size_t size) {
  return ::read(fd, data, at_once(size));
}
ssize_t System::write(int fd, const char* data, std::size_t size) {
  return ::write(fd, data, at_once(size));
}
ssize_t System::pread(int fd, char* data, std::size_t size, off_t offset) {
  return ::pread(fd, data, at_once(size), offset);
}
ssize_t System::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  return ::pwrite(fd, data, at_once(size), offset);
}
int System::ftruncate(int fd, off_t size) { return ::ftruncate(fd, size); }
int System::fcntl(int fd, int command, struct flock* lock) { return ::fcntl(fd, command, lock); }

int System::before_mmap(int /*fd*/) { return 0; }
int System::fstat(int fd, struct stat* status) { return ::fstat(fd, status); }
off_t System::lseek(int fd, off_t offset, int whence) { return ::lseek(fd, offset, whence); }
int System::fchmod(int fd, mode_t mode) { return ::fchmod(fd, mode); }
int System::fchown(int fd, uid_t user, gid_t group) { return ::fchown(fd, user, group); }

int System::stat(const char* path, struct stat* status) { return ::stat(path, status); }
int System::lstat(const char* path, struct stat* status) { return ::lstat(path, status); }
int System::statvfs(const char* path, struct statvfs* status) { return ::statvfs(path, status); }
int System::access(const char* path, int mode) {
  return ::faccessat(AT_FDCWD, path, mode, AT_EACCESS);
}
ssize_t System::readlink(const char* path, char* target, std::size_t size) {
  return ::readlink(path, target, size);
}
int System::realpath(const char* path, char* resolved) {
  return ::realpath(path, resolved) != nullptr ? 0 : -1;
}
int System::list(const char* path, std::vector<std::string>& names) {
  std::error_code error;
  for (std::filesystem::directory_iterator at(path, error), end; at != end; at.increment(error)) {
    names.push_back(at->path().filename());
  }
  errno = error.value();
  return error ? -1 : 0;
}
int System::link(const char* from, const char* to) { return ::link(from, to); }
int System::unlink(const char* path) { return ::unlink(path); }
int System::rename(const char* from, const char* to) { return std::rename(from, to); }

System& system() noexcept {
  // Never destroyed: a static Database may be closed after every other static is gone.
  static auto* const kernel = new System;  // NOLINT(bugprone-unhandled-exception-at-new)
  System* const replacement = replaced.load(std::memory_order_acquire);
  return replacement != nullptr ? *replacement : *kernel;
}

void replace_system(System* replacement) noexcept { replaced.store(replacement); }

}  // namespace coppice::os
