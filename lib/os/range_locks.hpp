// Byte-range locks that the kernel drops when their process dies.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "os/file.hpp"

namespace coppice::os {

struct ByteRange {
  std::uint64_t start = 0;
  std::uint64_t length = 1;

  [[nodiscard]] std::uint64_t end() const { return start + length; }
};

enum class LockKind : std::uint8_t { shared, exclusive };

struct FoundLock {
  ByteRange range;      ///< Its part within the range that was searched.
  std::uint64_t start;  ///< Where the whole of it starts.
  LockKind kind;
};

/// Some lock within `range` that is held through another descriptor than that of `file`.
[[nodiscard]] std::optional<FoundLock> find_lock(const File& file, ByteRange range);

/// Takes a shared lock that lasts while any process has the open file description of `file`.
[[nodiscard]] bool try_lock_until_closed(const File& file, std::uint64_t byte);

/// False if the file system has no byte-range locks for that file.
[[nodiscard]] bool takes_locks(const File& file);

/// False if it is certain that nobody holds a lock on that file, which need not be open.
[[nodiscard]] bool may_be_locked(const FileStatus& file);

/// Names the other processes that have the file open, as in "process 7 (web)". It leaves out those
/// that this process may not see, which on the portable back end is all of them.
[[nodiscard]] std::string describe_users(const FileStatus& file);

/// Whether some `RangeLocks` of this process holds classic POSIX locks on that file.
[[nodiscard]] bool has_process_locks(const FileStatus& file);

/// Locks on single bytes of one file, all released with this object. None is ever kept alive by a
/// forked child, unless `Scope::description` says so.
class RangeLocks {
 public:
  enum class Scope : std::uint8_t {
    /// A second open file description, which is never mapped and is closed in a forked child. If
    /// the file cannot be opened again, as after `setuid` or `chroot`, the process holds the locks
    /// instead, and no `File` of that file is really closed while this object lives.
    second_description,
    /// The open file description of the file as given. That takes no descriptor. But if this
    /// process is killed, the locks last as long as any child that it has forked.
    description,
    /// The process, through classic POSIX locks on the file as given. It loses them if it closes
    /// any descriptor of the file, so this is only for locks that safety does not depend on.
    process,
  };

  /// `file` must outlive this. `path` and `how` serve to open it again.
  RangeLocks(const File& file, Scope scope, const std::string& path = {}, Open how = Open::read);
  RangeLocks(const RangeLocks&) = delete;
  RangeLocks& operator=(const RangeLocks&) = delete;
  ~RangeLocks();

  /// A process loses all of its classic POSIX locks on a file when it closes any descriptor of that
  /// file. So this closes `descriptor` only once no object depends on such locks there.
  static void close_when_safe(int descriptor) noexcept;
  /// Sets up for `fork`. Code that closes files in a fork handler calls this before it adds that.
  static bool watch_forks() noexcept;

  /// Taking a byte that this object holds changes the kind of its lock.
  [[nodiscard]] bool try_lock(std::uint64_t byte, LockKind kind) const;
  /// Waits until the lock can be had.
  void lock(std::uint64_t byte, LockKind kind) const;
  void unlock(std::uint64_t byte) const noexcept;

  /// Locks `byte` exclusively for the rest of this object's life. An object may claim one byte.
  [[nodiscard]] bool try_claim(std::uint64_t byte);
  /// Whether some object of this process has claimed that byte of the file. It makes no system
  /// call, whose time would grow with the number of locks on the file.
  [[nodiscard]] bool is_claimed_in_process(std::uint64_t byte) const;

  /// Some lock within `range` that another holds.
  [[nodiscard]] std::optional<FoundLock> find_other(ByteRange range) const;
  /// Some lock within `range`, other than the classic POSIX locks of this process.
  [[nodiscard]] std::optional<FoundLock> find_past_own(ByteRange range) const;

 private:
  static void forget_all_in_child();
  void stop_deferring() noexcept;
  [[nodiscard]] bool try_lock_for_process(std::uint64_t byte, LockKind kind) const;
  void unlock_for_process(std::uint64_t byte) const noexcept;
  /// Whether another object of this process holds that byte of the file.
  [[nodiscard]] bool is_held_by_sibling(std::uint64_t byte, LockKind at_least) const;

  File file_;
  FileStatus identity_;
  Scope scope_;
  bool defers_closes_ = false;
  /// The kernel knows only the process as the holder of its locks, so we tell its objects apart.
  mutable std::map<std::uint64_t, LockKind> held_for_process_;
  std::optional<std::uint64_t> claimed_;
  RangeLocks* next_ = nullptr;  ///< In the list of all that are open.

  friend bool has_process_locks(const FileStatus& file);
};

}  // namespace coppice::os
