#include "os/system.hpp"

#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstring>

#include "os/calls.hpp"

namespace coppice::os {
namespace {

std::atomic<System*> replaced{nullptr};

}  // namespace

int System::open(const char* path, int flags, mode_t mode) { return ::open(path, flags, mode); }
int System::close(int fd) { return ::close(fd); }
int System::ftruncate(int fd, off_t size) { return ::ftruncate(fd, size); }
int System::fallocate(int fd, off_t size) { return ::fallocate(fd, 0, 0, size); }
int System::fdatasync(int fd) { return ::fdatasync(fd); }
int System::fsync_file(int fd) { return ::fsync(fd); }
int System::fsync(int fd) { return ::fsync(fd); }
int System::syncfs(int fd) { return ::syncfs(fd); }
int System::start_writeback(int fd, off_t offset, off_t size) {
  return ::sync_file_range(fd, offset, size, SYNC_FILE_RANGE_WRITE);
}
int System::fstat(int fd, struct stat* status) { return ::fstat(fd, status); }
int System::fstatfs(int fd, struct statfs* status) { return ::fstatfs(fd, status); }
int System::fcntl(int fd, int command, struct flock* lock) { return ::fcntl(fd, command, lock); }
int System::before_mmap(int /*fd*/) { return 0; }

ssize_t System::pread(int fd, char* data, std::size_t size, off_t offset) {
  return ::pread(fd, data, size, offset);
}

ssize_t System::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  return ::pwrite(fd, data, size, offset);
}

int System::copy_to_mapping(int /*fd*/, char* mapping, const char* data, std::size_t size,
                            off_t offset) {
  std::memcpy(mapping + offset, data, size);
  return 0;
}

int System::rename_new(const char* from, const char* to) {
  if (::renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0) return 0;
  if (!is_unsupported(errno)) return -1;
  // NFS and most FUSE file systems lack the flag. A hard link refuses to replace as well.
  if (::link(from, to) != 0) {
    // NFS may report a failure of a link that it has made, if it had to repeat the request.
    const int error = errno;
    struct stat status{};
    const bool is_linked = ::stat(from, &status) == 0 && status.st_nlink == 2;
    errno = error;
    if (!is_linked) return -1;
  }
  ::unlink(from);
  return 0;
}

System& system() noexcept {
  // Never destroyed: a static Database may be closed after every other static is gone.
  static auto* const kernel = new System;  // NOLINT(bugprone-unhandled-exception-at-new)
  System* const replacement = replaced.load(std::memory_order_acquire);
  return replacement != nullptr ? *replacement : *kernel;
}

void replace_system(System* replacement) noexcept { replaced.store(replacement); }

}  // namespace coppice::os
