// Byte-range locks that the kernel drops when their process dies.
#pragma once

#include <cstdint>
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

/// Open-file-description locks on one file, all released with this object.
///
/// A mapping or a forked child would keep such locks alive past their owner's death. So they are
/// taken on a descriptor of their own, which is never mapped and is closed in a forked child.
class RangeLocks {
 public:
  /// Opens `path` again, and refuses unless it is still `file`.
  RangeLocks(const std::string& path, const File& file, int flags);
  RangeLocks(const RangeLocks&) = delete;
  RangeLocks& operator=(const RangeLocks&) = delete;
  ~RangeLocks();

  [[nodiscard]] bool try_lock(ByteRange range, LockKind kind) const;
  /// Waits until the lock can be had.
  void lock(ByteRange range, LockKind kind) const;
  void unlock(ByteRange range) const noexcept;

  /// Some lock within `range` that another descriptor holds.
  [[nodiscard]] std::optional<FoundLock> find_other(ByteRange range) const;
  /// The same, but blind to the locks that this process has taken with `F_SETLK` or `lockf`.
  [[nodiscard]] std::optional<FoundLock> find_past_own(ByteRange range) const;

 private:
  static void close_all_in_child();

  File file_;
  RangeLocks* next_ = nullptr;  ///< In the list of all that are open.
};

}  // namespace coppice::os
