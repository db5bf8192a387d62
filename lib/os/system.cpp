#include "os/system.hpp"

#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <fcntl.h>
#include <sys/stat.h>
#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace coppice::os {
namespace {

std::atomic<System*> replaced{nullptr};

}  // namespace

int System::open(const char* path, int flags, mode_t mode) { return ::open(path, flags, mode); }
int System::memfd_create() { return ::memfd_create("coppice", MFD_CLOEXEC); }
int System::dup(int fd) { return ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1); }
int System::close(int fd) { return ::close(fd); }
ssize_t System::read(int fd, char* data, std::size_t size) { return ::read(fd, data, size); }
ssize_t System::write(int fd, const char* data, size_t size) { return ::write(fd, data, size); }
ssize_t System::pread(int fd, char* data, std::size_t size, off_t offset) {
  return ::pread(fd, data, size, offset);
}
ssize_t System::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  return ::pwrite(fd, data, size, offset);
}
int System::ftruncate(int fd, off_t size) { return ::ftruncate(fd, size); }
int System::fallocate(int fd, off_t size) { return ::fallocate(fd, 0, 0, size); }
int System::fdatasync(int fd) { return ::fdatasync(fd); }
int System::fsync_file(int fd) { return ::fsync(fd); }
int System::fsync(int fd) { return ::fsync(fd); }
int System::syncfs(int fd) { return ::syncfs(fd); }
int System::start_writeback(int fd, off_t offset, off_t size) {
  return ::sync_file_range(fd, offset, size, SYNC_FILE_RANGE_WRITE);
}
int System::fcntl(int fd, int command, struct flock* lock) { return ::fcntl(fd, command, lock); }

int System::before_mmap(int /*fd*/) { return 0; }
bool System::has_protection_keys() {
#if defined(__x86_64__)
  static const bool has_keys = [] {
    std::array<unsigned, 4> registers{};
    auto& [a, b, c, d] = registers;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 && (c & bit_OSPKE) != 0;
  }();
  return has_keys;
#else
  return false;
#endif
}
int System::protection_key() {
  // Other threads start out with no access to a new key, and new threads inherit their rights.
  static const int key = ::pkey_alloc(0, PKEY_DISABLE_WRITE);
  return key;
}
int System::pkey_mprotect(char* mapping, std::size_t size, int key) {
  return ::pkey_mprotect(mapping, size, PROT_READ | PROT_WRITE, key);
}
int System::copy_to_mapping(int /*fd*/, const Target& mapping, const char* data, std::size_t size,
                            off_t offset) {
  if (mapping.key >= 0) ::pkey_set(mapping.key, 0);
  mapping.copy(mapping.data + offset, data, size);
  if (mapping.key >= 0) ::pkey_set(mapping.key, PKEY_DISABLE_WRITE);
  return 0;
}
int System::populate(char* mapping, std::size_t size) {
  constexpr int kPopulateRead = 22;  // MADV_POPULATE_READ, which glibc names only from 2.35.
  return ::madvise(mapping, size, kPopulateRead);
}

int System::fstat(int fd, struct stat* status) { return ::fstat(fd, status); }
int System::has_links([[maybe_unused]] int fd) {
#ifdef STATX_NLINK
  struct statx found{};
  if (::statx(fd, "", AT_EMPTY_PATH, STATX_NLINK, &found) == 0) return found.stx_nlink != 0 ? 1 : 0;
#endif
  return -1;
}
int System::fstatfs(int fd, struct statfs* status) { return ::fstatfs(fd, status); }
off_t System::lseek(int fd, off_t offset, int whence) { return ::lseek(fd, offset, whence); }
int System::ioctl(int fd, unsigned long request, int* value) { return ::ioctl(fd, request, value); }
int System::fchmod(int fd, mode_t mode) { return ::fchmod(fd, mode); }
int System::fchown(int fd, uid_t user, gid_t group) { return ::fchown(fd, user, group); }
ssize_t System::fgetxattr(int fd, const char* name, char* value, std::size_t size) {
  return ::fgetxattr(fd, name, value, size);
}
int System::fsetxattr(int fd, const char* name, const char* value, std::size_t size) {
  return ::fsetxattr(fd, name, value, size, 0);
}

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
int System::rename_new(const char* from, const char* to) {
  return ::renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE);
}

System& system() noexcept {
  // Never destroyed: a static Database may be closed after every other static is gone.
  static auto* const kernel = new System;  // NOLINT(bugprone-unhandled-exception-at-new)
  System* const replacement = replaced.load(std::memory_order_acquire);
  return replacement != nullptr ? *replacement : *kernel;
}

void replace_system(System* replacement) noexcept { replaced.store(replacement); }

}  // namespace coppice::os
