// Standing between the engine and the kernel.
#pragma once

#include <cstdint>
#include <optional>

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
  rename,  ///< One that must not replace its target.
  map,
  close,
  memory_file,
  duplicate,
  read_next,
  write_next,
  writeback,
  populate,
  seek,
  ioctl,
  chmod,
  chown,
  get_acl,
  set_acl,
  stat,
  lstat,
  statvfs,
  access,
  readlink,
  realpath,
  list,
  link,
  unlink,
  replace,
  count
};

/// While it lives, it sees every call first, and passes it on to whatever saw it before.
class Interposer : public os::System {
 public:
  Interposer() : next_(os::system()) { os::replace_system(this); }
  Interposer(const Interposer&) = delete;
  Interposer& operator=(const Interposer&) = delete;
  ~Interposer() override { os::replace_system(&next_); }

  int open(const char* path, int flags, mode_t mode) override;
  /// A close that fails has closed the descriptor all the same.
  int close(int fd) override;
  ssize_t pread(int fd, char* data, std::size_t size, off_t offset) override;
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override;
  int ftruncate(int fd, off_t size) override;
  int fallocate(int fd, off_t size) override;
  int fdatasync(int fd) override;
  int fsync_file(int fd) final { return fdatasync(fd); }
  int fsync(int fd) override;
  int syncfs(int fd) override;
  int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                      off_t offset) override {
    return next_.copy_to_mapping(fd, mapping, data, size, offset);
  }
  bool has_protection_keys() override { return next_.has_protection_keys(); }
  int protection_key() override { return next_.protection_key(); }
  int pkey_mprotect(char* mapping, std::size_t size, int key) override {
    return next_.pkey_mprotect(mapping, size, key);
  }
  int fstat(int fd, struct stat* status) override;
  int link_count(int fd) override { return fails(Call::status) ? -1 : next_.link_count(fd); }
  int fstatfs(int fd, struct statfs* status) override;
  int fcntl(int fd, int command, struct flock* lock) override;
  int rename_new(const char* from, const char* to) override;
  int before_mmap(int fd) override;
  int memfd_create() override;
  int dup(int fd) override;
  ssize_t read(int fd, char* data, std::size_t size) override;
  ssize_t write(int fd, const char* data, std::size_t size) override;
  int start_writeback(int fd, off_t offset, off_t size) override;
  int populate(char* mapping, std::size_t size) override;
  off_t lseek(int fd, off_t offset, int whence) override;
  int ioctl(int fd, unsigned long request, int* value) override;
  int fchmod(int fd, mode_t mode) override;
  int fchown(int fd, uid_t user, gid_t group) override;
  ssize_t get_acl(int fd, char* value, std::size_t size) override;
  int set_acl(int fd, const char* value, std::size_t size) override;
  int stat(const char* path, struct stat* status) override;
  int lstat(const char* path, struct stat* status) override;
  int statvfs(const char* path, struct statvfs* status) override;
  int access(const char* path, int mode) override;
  ssize_t readlink(const char* path, char* target, std::size_t size) override;
  int realpath(const char* path, char* resolved) override;
  int list(const char* path, std::vector<std::string>& names) override;
  int link(const char* from, const char* to) override;
  int unlink(const char* path) override;
  int rename(const char* from, const char* to) override;

 protected:
  /// The `errno` with which the call should fail, or zero.
  virtual int failure_of(Call /*call*/) { return 0; }

 private:
  [[nodiscard]] bool fails(Call call);

  os::System& next_;
};

/// Fails one call: the one after `delay` others, of the given kind or of any.
class OneFailure : public Interposer {
 public:
  OneFailure(int error, std::uint64_t delay, std::optional<Call> kind = {})
      : error_(error), delay_(delay), kind_(kind) {}

  [[nodiscard]] bool has_struck() const { return has_struck_; }
  /// The kind of call that has failed.
  [[nodiscard]] std::optional<Call> kind() const { return kind_; }

 private:
  int failure_of(Call call) override {
    if (has_struck_ || call != kind_.value_or(call) || delay_-- != 0) return 0;
    has_struck_ = true;
    kind_ = call;
    return error_;
  }

  int error_;
  std::uint64_t delay_;
  std::optional<Call> kind_;
  bool has_struck_ = false;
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
