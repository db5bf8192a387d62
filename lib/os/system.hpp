// The seam between Coppice and the kernel.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/types.h>

#include <cstddef>

namespace coppice::os {

/// The system calls that open, read, write, sync, lock and map files. Those that only handle names
/// or permissions are not here. Each behaves as its POSIX namesake does, `errno` included. Tests
/// derive from this class to record calls or make them fail.
class System {
 public:
  System() = default;
  System(const System&) = delete;
  System& operator=(const System&) = delete;
  virtual ~System() = default;

  virtual int open(const char* path, int flags, mode_t mode);
  virtual int close(int fd);
  virtual ssize_t pread(int fd, char* data, std::size_t size, off_t offset);
  virtual ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset);
  virtual int ftruncate(int fd, off_t size);
  virtual int fallocate(int fd, off_t size);
  virtual int fdatasync(int fd);
  /// Both are `fsync`, of a regular file and of a folder.
  virtual int fsync_file(int fd);
  virtual int fsync(int fd);
  virtual int syncfs(int fd);
  /// Starts writing the dirty pages in a range, and does not wait. A size of zero means all the
  /// rest.
  virtual int start_writeback(int fd, off_t offset, off_t size);
  /// Does what `pwrite` would, through `mapping`, which maps all of `fd`. It is no system call.
  virtual int copy_to_mapping(int fd, char* mapping, const char* data, std::size_t size,
                              off_t offset);
  virtual int fstat(int fd, struct stat* status);
  virtual int fstatfs(int fd, struct statfs* status);
  virtual int fcntl(int fd, int command, struct flock* lock);
  /// Fails with `EEXIST` rather than replace `to`.
  virtual int rename_new(const char* from, const char* to);
  /// Called before Boost maps `fd`, so that a mapping can be made to fail.
  virtual int before_mmap(int fd);
};

[[nodiscard]] System& system() noexcept;

/// Sends all later calls to `replacement`, or to the kernel again if it is null.
void replace_system(System* replacement) noexcept;

}  // namespace coppice::os
