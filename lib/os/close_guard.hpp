// Keeping a close from dropping the locks that the process holds on a file.
#pragma once

#include "os/file.hpp"

namespace coppice::os {

/// A process loses all of its classic POSIX locks on a file when it closes any descriptor of that
/// file. So while a guard lives, every `File` of that file stays open when it is closed. The last
/// guard closes them all. A guard that a forked child inherits does nothing there.
class CloseGuard {
 public:
  explicit CloseGuard(const FileStatus& file);
  CloseGuard(const CloseGuard&) = delete;
  CloseGuard& operator=(const CloseGuard&) = delete;
  ~CloseGuard();

  /// Closes `descriptor`, now or when its file has no guard any more.
  static void close(int descriptor) noexcept;
  /// Sets up for `fork`. Code that closes files in a fork handler calls this before it adds that.
  static void watch_forks() noexcept;

 private:
  FileStatus file_;
  std::uint64_t forks_;
};

}  // namespace coppice::os
