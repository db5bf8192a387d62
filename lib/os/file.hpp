// An open file.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

struct stat;  // NOLINT(readability-identifier-naming): the system's.

namespace coppice::os {

/// The permission bits of a file, as `chmod` writes them in octal.
using Mode = std::uint32_t;
constexpr Mode kOwnerOnly = 0600;
constexpr Mode kEverybody = 0666;
constexpr Mode kGroupBits = 0070;
constexpr Mode kOthersBits = 0007;

/// The ways to open a file.
enum class Open : std::uint8_t {
  read,
  write,          ///< This and the next four also allow reading.
  write_no_link,  ///< Fails if the name is a symbolic link.
  write_or_make,  ///< Creates the file if it is absent, and follows no symbolic link.
  create,         ///< Fails if anything has the name.
  unnamed,        ///< Creates a file with no name, in the folder that the path names.
  read_no_link,   ///< Fails if the name is a symbolic link.
  folder,
  read_stream,  ///< Only these two wait for the other end of a named pipe.
  write_stream,
};

struct FileStatus {
  enum class Kind : std::uint8_t { regular, folder, other };

  [[nodiscard]] static FileStatus of(const struct stat& status);

  std::uint64_t size = 0;
  std::uint64_t allocated = 0;  ///< Bytes of storage, which fall short of the size if it has holes.
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  std::uint64_t links = 0;
  Kind kind = Kind::other;
  Mode mode = 0;
  std::uint32_t user = 0;
  std::uint32_t group = 0;
  std::chrono::nanoseconds changed{0};  ///< Its ctime, which no program can set.

  [[nodiscard]] bool is_regular() const { return kind == Kind::regular; }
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
  /// Errors call the file `name`. A new file gets `mode`, less the umask.
  File(const std::string& path, std::string name, Open how, Mode mode = kOwnerOnly);
  /// Takes the result of the system call that was to `action` the file, and throws if that failed.
  File(int descriptor, std::string name, std::string_view action);
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File() { close(); }

  /// A descriptor of its own for what `descriptor` has open. Errors say that `action` failed.
  [[nodiscard]] static File duplicate(int descriptor, std::string name, std::string_view action);
  /// Returns a `File` that uses this one's descriptor, and never closes it.
  [[nodiscard]] File borrow() const;

  [[nodiscard]] int descriptor() const { return fd_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] FileStatus status() const;
  /// How many names the file has. It does not ask for the file's times, as `status` does.
  /// After that, Linux stamps the next write afresh, and a sync may have to write the inode too.
  [[nodiscard]] std::uint64_t link_count() const;

  /// Returns the bytes read, which fall short only at the end of the file.
  [[nodiscard]] std::size_t read(std::uint64_t offset, std::span<char> into) const;
  /// A caller that makes several writes in a row can spare each a system call by passing `limit`.
  void write(std::uint64_t offset, std::string_view bytes,
             std::uint64_t limit = file_size_limit()) const;
  /// Reads in order, as from a pipe, and waits for one byte at least. Zero is the end.
  [[nodiscard]] std::size_t read_next(std::span<char> into) const;
  void write_next(std::string_view bytes) const;
  /// Throws for a failed write that the file system reports only at a close, as NFS may.
  void check_writes() const;
  void truncate(std::uint64_t size) const;
  /// Grows the file to at least `size`, with its blocks reserved. False if the file system cannot.
  /// If two processes grow it at once, the last byte may be zeroed after one has written it.
  [[nodiscard]] bool try_allocate(std::uint64_t size) const;
  void sync() const;
  /// Syncs the file, and also the metadata that reading the file does not need.
  void sync_with_metadata() const;
  /// A hint that a sync will follow, for that range or by default the whole file. That sync reports
  /// any failure.
  void start_writeback(std::uint64_t offset = 0, std::uint64_t size = 0) const noexcept;
  void close() noexcept;
  /// Lets go of the descriptor without closing it.
  void disown() noexcept { fd_ = -1; }

 private:
  int fd_ = -1;
  bool is_borrowed_ = false;
  std::string name_;
};

/// The whole of a file in which the kernel describes itself, or nothing if it cannot be read.
[[nodiscard]] std::optional<std::string> try_read_text(const std::string& path);

/// Writes all of `bytes` to a caller's descriptor, which may be a pipe. Errors name `source`.
/// A pipe with no reader is an error, and raises no signal.
void send(int descriptor, std::string_view source, std::string_view bytes);

}  // namespace coppice::os
