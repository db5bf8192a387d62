// The portable back end on macOS.

#include <mach-o/dyld.h>
#include <sys/acl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/param.h>
#include <sys/random.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <memory>

#include "os/back_end.hpp"
#include "os/file_system.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

using OwnedAcl = std::unique_ptr<std::remove_pointer_t<acl_t>, int (*)(void*)>;

/// Fails as a system call does.
int failure(int error) {
  errno = error;
  return -1;
}

/// `fsync` leaves the data in the cache of the drive. Over a network it is all that there is, and
/// the rest is up to the server. On a disk it would break a promise, so there it is no fallback.
int sync_fully(int fd) {
  if (::fcntl(fd, F_FULLFSYNC) != -1) return 0;
  if (errno != ENOTSUP && errno != ENOTTY && errno != EINVAL) return -1;
  struct statfs status{};
  if (::fstatfs(fd, &status) < 0) return -1;
  return (status.f_flags & MNT_LOCAL) == 0 ? ::fsync(fd) : failure(ENOTSUP);
}

/// Zero if the file has an ACL, `ENODATA` if it has none, or else the cause of the failure.
int look_for_acl(int fd) {
  const OwnedAcl acl(::acl_get_fd_np(fd, ACL_TYPE_EXTENDED), ::acl_free);
  if (!acl) return errno == ENOENT || errno == ENOTSUP || errno == EOPNOTSUPP ? ENODATA : errno;
  acl_entry_t first = nullptr;
  return ::acl_get_entry(acl.get(), ACL_FIRST_ENTRY, &first) == 0 ? 0 : ENODATA;
}

}  // namespace

/// No mode limits an ACL here, so a file that is created private drops what it has inherited.
int System::open(const char* path, int flags, mode_t mode) {
  const int fd = ::open(path, flags, mode);
  const bool is_private = (flags & O_EXCL) != 0 && (mode & (S_IRWXG | S_IRWXO)) == 0;
  if (fd < 0 || !is_private || look_for_acl(fd) == ENODATA) return fd;
  const OwnedAcl empty(::acl_init(0), ::acl_free);
  if (empty && ::acl_set_fd_np(fd, empty.get(), ACL_TYPE_EXTENDED) == 0) return fd;
  const int error = errno;
  ::close(fd);
  ::unlink(path);
  return failure(error);
}

/// `F_PREALLOCATE` leaves the length alone. `ftruncate` could undo another's growth, and a write of
/// the last byte cannot.
int System::fallocate(int fd, off_t size) {
  struct stat status{};
  if (::fstat(fd, &status) < 0) return -1;
  if (status.st_size >= size) return 0;
  fstore_t request{.fst_flags = F_ALLOCATEALL,
                   .fst_posmode = F_PEOFPOSMODE,
                   .fst_offset = 0,
                   .fst_length = size - status.st_size};
  if (::fcntl(fd, F_PREALLOCATE, &request) == -1) return -1;
  return ::pwrite(fd, "", 1, size - 1) < 0 ? -1 : 0;
}

int System::fdatasync(int fd) { return sync_fully(fd); }
int System::fsync_file(int fd) { return sync_fully(fd); }
int System::fsync(int fd) { return sync_fully(fd); }
int System::syncfs(int fd) {
  const int error = ::fsync_volume_np(fd, SYNC_VOLUME_FULLSYNC | SYNC_VOLUME_WAIT);
  return error == 0 ? 0 : failure(error);
}

int System::fstatfs(int fd, struct statfs* status) { return ::fstatfs(fd, status); }

ssize_t System::get_acl(int fd, char* /*value*/, std::size_t /*size*/) {
  const int answer = look_for_acl(fd);
  return failure(answer == 0 ? EPROTO : answer);
}

int System::rename_new(const char* from, const char* to) {
  return ::renamex_np(from, to, RENAME_EXCL);
}

std::chrono::nanoseconds change_time_of(const struct stat& status) {
  return std::chrono::seconds(status.st_ctimespec.tv_sec) +
         std::chrono::nanoseconds(status.st_ctimespec.tv_nsec);
}

/// A FUSE mount may call itself local, so the type has to be one of Apple's own as well.
std::optional<std::string> unshareable_kind(const File& file) {
  struct statfs status{};
  if (retrying([&] { return system().fstatfs(file.descriptor(), &status); }) < 0) {
    return "a file system that is not known to be local";
  }
  const std::string type = status.f_fstypename;
  if ((status.f_flags & MNT_LOCAL) == 0) return "a network file system (" + type + ')';
  for (const char* const known : {"apfs", "hfs", "msdos", "exfat", "udf", "cd9660", "tmpfs"}) {
    if (type == known) return std::nullopt;
  }
  return "a file system that is not known to be local (" + type + ')';
}

bool may_be_on_overlay(const File& /*file*/) { return false; }

/// A name under /dev/fd would only duplicate the descriptor, and so share its locks.
std::optional<std::string> path_of_descriptor(int descriptor) {
  std::array<char, MAXPATHLEN> path{};
  if (::fcntl(descriptor, F_GETPATH, path.data()) == -1) return std::nullopt;
  return path.data();
}

/// The signal would go to the whole process, so it is no use to block it in this thread.
void without_sigpipe(int descriptor, const std::function<void()>& write) {
  const bool was_raised = ::fcntl(descriptor, F_GETNOSIGPIPE) == 0;
  if (was_raised) ::fcntl(descriptor, F_SETNOSIGPIPE, 1);
  const OnExit restore([&] {
    if (was_raised) ::fcntl(descriptor, F_SETNOSIGPIPE, 0);
  });
  write();
}

std::string program_path() {
  std::array<char, MAXPATHLEN> path{};
  std::uint32_t size = MAXPATHLEN;
  return ::_NSGetExecutablePath(path.data(), &size) == 0 ? real_path(path.data()).value_or("") : "";
}

const char* trusted_variable(const char* name) noexcept {
  return ::issetugid() != 0 ? nullptr : std::getenv(name);
}

bool try_fill_randomly(std::uint64_t& value) noexcept {
  return ::getentropy(&value, sizeof value) == 0;
}

bool are_resident(char* pages, std::size_t size) noexcept {
  std::array<char, kMostPagesToAskAbout> states{};
  states.fill(MINCORE_INCORE);
  return ::mincore(pages, size, states.data()) == 0 &&
         std::ranges::all_of(states, [](char state) { return (state & MINCORE_INCORE) != 0; });
}

void offer_back(char* memory, std::size_t size) noexcept { ::madvise(memory, size, MADV_FREE); }

void drop_from_process(char* mapping, std::size_t size) noexcept {
  ::madvise(mapping, size, MADV_DONTNEED);
}

}  // namespace coppice::os
