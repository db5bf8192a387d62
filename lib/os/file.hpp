// An open file.
#pragma once

#include <sys/stat.h>
#include <sys/types.h>

#include <chrono>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "os/calls.hpp"

namespace coppice::os {

struct FileStatus {
  [[nodiscard]] static FileStatus of(const struct stat& status);

  std::uint64_t size = 0;
  std::uint64_t allocated = 0;  ///< Bytes of storage, which fall short of the size if it has holes.
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  std::uint64_t links = 0;
  mode_t mode = 0;
  uid_t user = 0;
  gid_t group = 0;
  std::chrono::nanoseconds changed{0};  ///< Its ctime, which no program can set.

  [[nodiscard]] bool is_same_file(const FileStatus& other) const {
    return device == other.device && inode == other.inode;
  }
};

/// The size past which a write would raise SIGXFSZ. A process can lower that at any time, as when
/// it enters a sandbox, so it is never remembered for long.
[[nodiscard]] std::uint64_t file_size_limit() noexcept;

/// Owns a descriptor. Short and interrupted transfers are resumed; other failures throw.
class File {
 public:
  File() = default;
  /// `flags` are those of `open`. Errors call the file `name`.
  File(const std::string& path, std::string name, int flags, mode_t mode = 0);
  /// Takes the result of the system call that was to `action` the file, and throws if that failed.
  File(int descriptor, std::string name, std::string_view action) : name_(std::move(name)) {
    adopt(descriptor, action);
  }
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File() { close(); }

  [[nodiscard]] static File in_memory(std::string name);
  /// The same descriptor, which the result never closes.
  [[nodiscard]] File borrow() const;

  [[nodiscard]] int descriptor() const { return fd_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] FileStatus status() const;

  /// Returns the bytes read, which fall short only at the end of the file.
  [[nodiscard]] std::size_t read(std::uint64_t offset, std::span<char> into) const;
  /// A caller that makes several writes in a row can spare each a system call by passing `limit`.
  void write(std::uint64_t offset, std::string_view bytes,
             std::uint64_t limit = file_size_limit()) const;
  void truncate(std::uint64_t size) const;
  /// Grows the file to at least `size`, with its blocks reserved. False if the file system cannot.
  [[nodiscard]] bool try_allocate(std::uint64_t size) const;
  void sync() const;
  /// The same, and also syncs the metadata that reading the file does not need.
  void sync_with_metadata() const;
  /// A hint that a sync will follow, for that range or by default the whole file. That sync reports
  /// any failure.
  void start_writeback(std::uint64_t offset = 0, std::uint64_t size = 0) const noexcept;
  void close() noexcept;

 private:
  /// Takes `fd`, or if that is negative throws for `errno`.
  void adopt(int fd, std::string_view action);

  int fd_ = -1;
  bool is_borrowed_ = false;
  std::string name_;
};

/// Writes all of `bytes` to a caller's descriptor, which may be a pipe. Errors name `source`.
/// A pipe with no reader is an error, and raises no signal.
void send(int descriptor, std::string_view source, std::string_view bytes);

}  // namespace coppice::os
