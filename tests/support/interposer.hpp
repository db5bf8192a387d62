// Standing between the engine and the kernel.
#pragma once

#include <cstdint>

#include "os/system.hpp"

namespace coppice::test {

enum class Call : std::uint8_t {
  open,
  read,
  write,
  truncate,
  allocate,
  sync,
  sync_directory,
  status,
  lock,
  rename,
  map
};

/// While it lives, it sees every call first, and passes it on to whatever saw it before.
class Interposer : public os::System {
 public:
  Interposer() : next_(os::system()) { os::replace_system(this); }
  Interposer(const Interposer&) = delete;
  Interposer& operator=(const Interposer&) = delete;
  ~Interposer() override { os::replace_system(&next_); }

  int open(const char* path, int flags, mode_t mode) override;
  int close(int fd) override { return next_.close(fd); }
  ssize_t pread(int fd, char* data, std::size_t size, off_t offset) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;
  int ftruncate(int fd, off_t size) override;
  int fallocate(int fd, off_t size) override;
  int fdatasync(int fd) override;
  int fsync_file(int fd) final { return fdatasync(fd); }
  int fsync(int fd) override;
  int syncfs(int fd) override;
  int start_writeback(int fd, off_t offset, off_t size) override {
    return next_.start_writeback(fd, offset, size);
  }
  int copy_to_mapping(int fd, char* mapping, const char* data, std::size_t size,
                      off_t offset) override {
    return next_.copy_to_mapping(fd, mapping, data, size, offset);
  }
  int fstat(int fd, struct stat* status) override;
  int fstatfs(int fd, struct statfs* status) override;
  int fcntl(int fd, int command, struct flock* lock) override;
  int rename_new(const char* from, const char* to) override;
  int before_mmap(int fd) override;

 protected:
  /// The `errno` with which the call should fail, or zero.
  virtual int failure_of(Call /*call*/) { return 0; }

 private:
  [[nodiscard]] bool fails(Call call);

  os::System& next_;
};

/// Counts the bytes read and written, and the syncs.
class Traffic : public Interposer {
 public:
  ssize_t pread(int fd, char* data, std::size_t size, off_t offset) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;
  int fdatasync(int fd) override;

  std::uint64_t read = 0;
  std::uint64_t written = 0;
  std::uint64_t writes = 0;
  std::uint64_t syncs = 0;
};

/// Interrupts every other call, and cuts every transfer short.
class Stammer : public Interposer {
 public:
  ssize_t pread(int fd, char* data, std::size_t size, off_t offset) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;

 private:
  int failure_of(Call call) override;
};

}  // namespace coppice::test
