#include "support/interposer.hpp"

#include <algorithm>
#include <cerrno>

namespace coppice::test {

bool Interposer::fails(Call call) {
  const int error = failure_of(call);
  if (error != 0) errno = error;
  return error != 0;
}

int Interposer::open(const char* path, int flags, mode_t mode) {
  return fails(Call::open) ? -1 : next_.open(path, flags, mode);
}

ssize_t Interposer::pread(int fd, char* data, std::size_t size, off_t offset) {
  return fails(Call::read) ? -1 : next_.pread(fd, data, size, offset);
}

ssize_t Interposer::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  return fails(Call::write) ? -1 : next_.pwrite(fd, data, size, offset);
}

int Interposer::ftruncate(int fd, off_t size) {
  return fails(Call::truncate) ? -1 : next_.ftruncate(fd, size);
}
int Interposer::fallocate(int fd, off_t size) {
  return fails(Call::allocate) ? -1 : next_.fallocate(fd, size);
}
int Interposer::fdatasync(int fd) { return fails(Call::sync) ? -1 : next_.fdatasync(fd); }
int Interposer::fsync(int fd) { return fails(Call::sync_directory) ? -1 : next_.fsync(fd); }
int Interposer::syncfs(int fd) { return fails(Call::sync_directory) ? -1 : next_.syncfs(fd); }
int Interposer::fstat(int fd, struct stat* status) {
  return fails(Call::status) ? -1 : next_.fstat(fd, status);
}
int Interposer::fstatfs(int fd, struct statfs* status) {
  return fails(Call::status) ? -1 : next_.fstatfs(fd, status);
}
int Interposer::fcntl(int fd, int command, struct flock* lock) {
  return fails(Call::lock) ? -1 : next_.fcntl(fd, command, lock);
}
int Interposer::rename_new(const char* from, const char* to) {
  return fails(Call::rename) ? -1 : next_.rename_new(from, to);
}
int Interposer::before_mmap(int fd) { return fails(Call::map) ? -1 : next_.before_mmap(fd); }
int Interposer::close(int fd) {
  const int result = next_.close(fd);
  return fails(Call::close) ? -1 : result;
}
int Interposer::memfd_create() { return fails(Call::memory_file) ? -1 : next_.memfd_create(); }
int Interposer::dup(int fd) { return fails(Call::duplicate) ? -1 : next_.dup(fd); }
ssize_t Interposer::read(int fd, char* data, std::size_t size) {
  return fails(Call::read_next) ? -1 : next_.read(fd, data, size);
}
ssize_t Interposer::write(int fd, const char* data, std::size_t size) {
  return fails(Call::write_next) ? -1 : next_.write(fd, data, size);
}
int Interposer::start_writeback(int fd, off_t offset, off_t size) {
  return fails(Call::writeback) ? -1 : next_.start_writeback(fd, offset, size);
}
int Interposer::populate(char* mapping, std::size_t size) {
  return fails(Call::populate) ? -1 : next_.populate(mapping, size);
}
off_t Interposer::lseek(int fd, off_t offset, int whence) {
  return fails(Call::seek) ? -1 : next_.lseek(fd, offset, whence);
}
int Interposer::ioctl(int fd, unsigned long request, int* value) {
  return fails(Call::ioctl) ? -1 : next_.ioctl(fd, request, value);
}
int Interposer::fchmod(int fd, mode_t mode) {
  return fails(Call::chmod) ? -1 : next_.fchmod(fd, mode);
}
int Interposer::fchown(int fd, uid_t user, gid_t group) {
  return fails(Call::chown) ? -1 : next_.fchown(fd, user, group);
}
ssize_t Interposer::get_acl(int fd, char* value, std::size_t size) {
  return fails(Call::get_acl) ? -1 : next_.get_acl(fd, value, size);
}
int Interposer::set_acl(int fd, const char* value, std::size_t size) {
  return fails(Call::set_acl) ? -1 : next_.set_acl(fd, value, size);
}
int Interposer::stat(const char* path, struct stat* status) {
  return fails(Call::stat) ? -1 : next_.stat(path, status);
}
int Interposer::lstat(const char* path, struct stat* status) {
  return fails(Call::lstat) ? -1 : next_.lstat(path, status);
}
int Interposer::statvfs(const char* path, struct statvfs* status) {
  return fails(Call::statvfs) ? -1 : next_.statvfs(path, status);
}
int Interposer::access(const char* path, int mode) {
  return fails(Call::access) ? -1 : next_.access(path, mode);
}
ssize_t Interposer::readlink(const char* path, char* target, std::size_t size) {
  return fails(Call::readlink) ? -1 : next_.readlink(path, target, size);
}
int Interposer::realpath(const char* path, char* resolved) {
  return fails(Call::realpath) ? -1 : next_.realpath(path, resolved);
}
int Interposer::list(const char* path, std::vector<std::string>& names) {
  return fails(Call::list) ? -1 : next_.list(path, names);
}
int Interposer::link(const char* from, const char* to) {
  return fails(Call::link) ? -1 : next_.link(from, to);
}
int Interposer::unlink(const char* path) { return fails(Call::unlink) ? -1 : next_.unlink(path); }
int Interposer::rename(const char* from, const char* to) {
  return fails(Call::replace) ? -1 : next_.rename(from, to);
}

ssize_t Traffic::pread(int fd, char* data, std::size_t size, off_t offset) {
  const ssize_t count = Interposer::pread(fd, data, size, offset);
  read += static_cast<std::uint64_t>(std::max<ssize_t>(count, 0));
  return count;
}

ssize_t Traffic::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  const ssize_t count = Interposer::pwrite(fd, data, size, offset);
  written += static_cast<std::uint64_t>(std::max<ssize_t>(count, 0));
  ++writes;
  return count;
}

int Traffic::fdatasync(int fd) {
  const int result = Interposer::fdatasync(fd);
  if (result == 0) ++syncs;
  return result;
}

namespace {

/// Whole sectors, so that the power-cut simulator's disk still makes sense.
std::size_t shortened(std::size_t size) { return size <= 1024 ? size : size / 1024 * 512; }

}  // namespace

ssize_t Stammer::pread(int fd, char* data, std::size_t size, off_t offset) {
  return Interposer::pread(fd, data, shortened(size), offset);
}

ssize_t Stammer::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  return Interposer::pwrite(fd, data, shortened(size), offset);
}

int Stammer::failure_of(Call /*call*/) {
  static thread_local bool interrupts = false;
  interrupts = !interrupts;
  return interrupts ? EINTR : 0;
}

}  // namespace coppice::test
