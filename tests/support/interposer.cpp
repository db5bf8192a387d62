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
