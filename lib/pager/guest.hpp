// Reading without the lock file.
#pragma once

#include <mutex>

#include "lock/data_locks.hpp"
#include "pager/data_file.hpp"

namespace coppice {

/// A reader that may not write the lock file. It has nobody to ask which commit is the newest, so
/// it chooses from the metas as recovery does, and pins with a lock on the data file.
class Guest {
 public:
  Guest(const DataFile& file, DataLocks& locks) : file_(file), locks_(locks) {}

  /// Pins the newest whole commit, which `DataLocks::unpin` must release.
  [[nodiscard]] Meta pin_newest();

 private:
  const DataFile& file_;
  DataLocks& locks_;
  std::mutex mutex_;
  Roots whole_;  ///< The last commit that was found whole.
};

}  // namespace coppice
