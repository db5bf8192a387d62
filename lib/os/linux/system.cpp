// The calls that Linux has of its own. Those that musl lacks a function for go through `syscall`.

#include "os/system.hpp"

#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "os/back_end.hpp"

namespace coppice::os {
namespace {

constexpr const char* kAclName = "system.posix_acl_access";
constexpr unsigned kDisableWrite = 2;  // PKEY_DISABLE_WRITE

/// Does what glibc's `pkey_set` does.
void set_rights([[maybe_unused]] int key, [[maybe_unused]] unsigned rights) {
#if defined(__x86_64__)
  const unsigned shift = 2 * static_cast<unsigned>(key);
  unsigned all = 0;
  asm volatile("rdpkru" : "=a"(all) : "c"(0) : "rdx");
  all = (all & ~(3U << shift)) | (rights << shift);
  asm volatile("wrpkru" : : "a"(all), "c"(0), "d"(0) : "memory");
#endif
}

}  // namespace

int System::open(const char* path, int flags, mode_t mode) { return ::open(path, flags, mode); }
int System::memfd_create() { return ::memfd_create("coppice", MFD_CLOEXEC); }
int System::fallocate(int fd, off_t size) { return ::fallocate(fd, 0, 0, size); }
int System::fdatasync(int fd) { return ::fdatasync(fd); }
int System::fsync_file(int fd) { return ::fsync(fd); }
int System::fsync(int fd) { return ::fsync(fd); }
int System::syncfs(int fd) { return ::syncfs(fd); }
int System::start_writeback(int fd, off_t offset, off_t size) {
  return ::sync_file_range(fd, offset, size, SYNC_FILE_RANGE_WRITE);
}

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
  static const auto key = static_cast<int>(::syscall(SYS_pkey_alloc, 0L, long{kDisableWrite}));
  return key;
}
int System::pkey_mprotect(char* mapping, std::size_t size, int key) {
  return static_cast<int>(
      ::syscall(SYS_pkey_mprotect, mapping, size, long{PROT_READ | PROT_WRITE}, long{key}));
}
int System::copy_to_mapping(int /*fd*/, const Target& mapping, const char* data, std::size_t size,
                            off_t offset) {
  if (mapping.key >= 0) set_rights(mapping.key, 0);
  mapping.copy(mapping.data + offset, data, size);
  if (mapping.key >= 0) set_rights(mapping.key, kDisableWrite);
  return 0;
}
int System::populate(char* mapping, std::size_t size) {
  constexpr int kPopulateRead = 22;  // MADV_POPULATE_READ, which glibc names only from 2.35.
  return ::madvise(mapping, size, kPopulateRead);
}

int System::link_count([[maybe_unused]] int fd) {
#ifdef STATX_NLINK
  struct statx found{};
  if (::statx(fd, "", AT_EMPTY_PATH, STATX_NLINK, &found) == 0) {
    return static_cast<int>(found.stx_nlink);
  }
#endif
  return -1;
}
int System::fstatfs(int fd, struct statfs* status) { return ::fstatfs(fd, status); }
int System::ioctl(int fd, unsigned long request, int* value) {
  return static_cast<int>(::syscall(SYS_ioctl, long{fd}, request, value));
}
ssize_t System::get_acl(int fd, char* value, std::size_t size) {
  return ::fgetxattr(fd, kAclName, value, size);
}
int System::set_acl(int fd, const char* value, std::size_t size) {
  return ::fsetxattr(fd, kAclName, value, size, 0);
}
int System::rename_new(const char* from, const char* to) {
  constexpr long kHere = AT_FDCWD;
  constexpr long kNoReplace = 1;  // RENAME_NOREPLACE
  return static_cast<int>(::syscall(SYS_renameat2, kHere, from, kHere, to, kNoReplace));
}

std::chrono::nanoseconds change_time_of(const struct stat& status) {
  return std::chrono::seconds(status.st_ctim.tv_sec) +
         std::chrono::nanoseconds(status.st_ctim.tv_nsec);
}

int unnamed_file_flag() { return O_TMPFILE; }

}  // namespace coppice::os
