// The seam between Coppice and the kernel. Only the sources of lib/os and tests include it.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <string>
#include <vector>

#include "os/process.hpp"

struct statfs;  // NOLINT(readability-identifier-naming): the system's.

namespace coppice::os {

/// Every system call that touches a file. Each behaves as its POSIX namesake does, `errno`
/// included, and fails with `ENOSYS` on a back end that lacks it. Tests derive from this class to
/// record calls or make them fail.
class System {
 public:
  System() = default;
  System(const System&) = delete;
  System& operator=(const System&) = delete;
  virtual ~System() = default;

  virtual int open(const char* path, int flags, mode_t mode);
  virtual int memfd_create();
  /// The new descriptor closes on `exec`, and is none of the three standard ones.
  virtual int dup(int fd);
  virtual int close(int fd);
  virtual ssize_t read(int fd, char* data, std::size_t size);
  virtual ssize_t write(int fd, const char* data, std::size_t size);
  virtual ssize_t pread(int fd, char* data, std::size_t size, off_t offset);
  virtual ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset);
  virtual int ftruncate(int fd, off_t size);
  /// Reserves blocks, and never shrinks the file. If it grows the file, it may zero the last byte.
  virtual int fallocate(int fd, off_t size);
  /// This sync and the next three also empty the cache of the drive.
  virtual int fdatasync(int fd);
  /// Both are `fsync`, of a regular file and of a folder.
  virtual int fsync_file(int fd);
  virtual int fsync(int fd);
  virtual int syncfs(int fd);
  /// Starts writing the dirty pages in a range, and does not wait. Size zero means all the rest.
  virtual int start_writeback(int fd, off_t offset, off_t size);
  virtual int fcntl(int fd, int command, struct flock* lock);

  /// Called before Boost maps `fd`, so that a mapping can be made to fail.
  virtual int before_mmap(int fd);
  /// Whether the processor and the kernel offer protection keys. It makes no system call.
  virtual bool has_protection_keys();
  /// The process's key, which forbids writes in every thread, or -1.
  virtual int protection_key();
  /// Makes a mapping readable and writable, as far as `key` allows.
  virtual int pkey_mprotect(char* mapping, std::size_t size, int key);
  /// A writable mapping of a whole file, its protection key or -1, and how to copy to it.
  struct Target {
    char* data;
    int key;
    void (*copy)(char* to, const char* from, std::size_t size);
  };
  /// Does what `pwrite` would, through a mapping of `fd`. It is no system call.
  virtual int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                              off_t offset);
  /// Faults a mapping in, and fails with `EFAULT` where a read would raise SIGBUS.
  virtual int populate(char* mapping, std::size_t size);

  virtual int fstat(int fd, struct stat* status);
  /// How many names the file has, or -1 if it cannot tell without asking for the times of the file.
  virtual int link_count(int fd);
  virtual int fstatfs(int fd, struct statfs* status);
  virtual off_t lseek(int fd, off_t offset, int whence);
  virtual int ioctl(int fd, unsigned long request, int* value);
  virtual int fchmod(int fd, mode_t mode);
  virtual int fchown(int fd, uid_t user, gid_t group);
  /// These two behave as `fgetxattr` and `fsetxattr` do for a POSIX ACL in Linux's form. To get
  /// an ACL of another model fails with `EPROTO`.
  virtual ssize_t get_acl(int fd, char* value, std::size_t size);
  virtual int set_acl(int fd, const char* value, std::size_t size);

  virtual int stat(const char* path, struct stat* status);
  virtual int lstat(const char* path, struct stat* status);
  virtual int statvfs(const char* path, struct statvfs* status);
  /// Asks for the effective user, not the real one.
  virtual int access(const char* path, int mode);
  virtual ssize_t readlink(const char* path, char* target, std::size_t size);
  /// `resolved` has room for `PATH_MAX` bytes.
  virtual int realpath(const char* path, char* resolved);
  /// Appends the names in a folder.
  virtual int list(const char* path, std::vector<std::string>& names);
  virtual int link(const char* from, const char* to);
  virtual int unlink(const char* path);
  virtual int rename(const char* from, const char* to);
  /// Fails with `EEXIST` rather than replace `to`.
  virtual int rename_new(const char* from, const char* to);
};

[[nodiscard]] System& system() noexcept;

/// Sends all later calls to `replacement`, or to the kernel again if it is null.
void replace_system(System* replacement) noexcept;

/// Whether a call failed because the file system, the kernel or a sandbox does not offer it.
[[nodiscard]] inline bool is_unsupported(int error) {
  constexpr std::array kAnswers{EOPNOTSUPP, ENOTSUP, ENOSYS, EINVAL, EPERM};
  return std::ranges::count(kAnswers, error) != 0;
}

/// Repeats a system call for as long as a signal interrupts it.
template <class Call>
auto retrying(Call&& call) {
  const NoCancellation whole;
  for (;;) {
    const auto result = call();
    if (result >= 0 || errno != EINTR) return result;
  }
}

}  // namespace coppice::os
