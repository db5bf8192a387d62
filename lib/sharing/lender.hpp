// How a user of a lock file stays visible once its caller may lock the whole data file.
#pragma once

#include "file/data_file.hpp"
#include "lock/folder_locks.hpp"
#include "lock/lock_file.hpp"

namespace coppice {

/// Such a handle has lent its descriptor, and has given up its mark on the data file. It marks the
/// store's folder instead, and the top folder of its mount, where a hard link's user looks. As that
/// one may come through another mount, it also marks a file of several names while it writes.
class Lender {
 public:
  /// Takes back the marks of `locks`. All three arguments outlive this.
  Lender(const DataFile& file, const LockFile& lock, DataLocks& locks);

  /// For a handle that is about to join through `lock_file`. Throws if a lender uses another.
  static void refuse_unseen(const DataFile& file, const LockFileName& name,
                            const os::File& lock_file, const FolderLocks& folder,
                            const DataLocks& locks);

  // These two need the writer lock.

  /// Comes before each write to the file. Throws if it has users of another lock file. Returns true
  /// if it has only now shut them out, so that one may have committed.
  [[nodiscard]] bool begin_writing();
  void end_writing() noexcept;

 private:
  const DataFile& file_;
  const LockFile& lock_;
  DataLocks& locks_;
  FolderLocks folder_;
  FolderLocks top_;
  std::int64_t had_one_name_ms_ = 0;
  bool has_marked_file_ = false;
};

}  // namespace coppice
