// Finding the right lock file under a store's name: creating it, or replacing one that will not do.
#pragma once

#include <functional>
#include <string>

#include "coppice/error.hpp"
#include "lock/data_locks.hpp"
#include "lock/sync_lock.hpp"

namespace coppice {

/// Thrown by an open that has lost a race with a rename, and should start again.
class StoreReplaced : public Error {
 public:
  explicit StoreReplaced(const std::string& name)
      : Error(Errc::in_use, name + ": was replaced while it was being opened; try again") {}
};

/// The name of a store's lock file, and the store as it was opened.
struct LockFileName {
  /// PATH-lock, but lock.mdb beside a data.mdb, as in a folder of LMDB's.
  [[nodiscard]] static std::string path_for(const std::string& data_path);

  /// Neither field is set if there is no lock file, or no way to tell.
  struct Usage {
    bool is_in_use = false;                ///< Somebody uses this store through it.
    std::optional<os::FileStatus> unused;  ///< Its status, if it is certain that nobody does.
  };
  [[nodiscard]] Usage usage() const;
  /// What the lock file says of the store's last sync, if this user may read it.
  [[nodiscard]] std::optional<LastSync> last_sync() const;

  /// Opens the lock file for writing, and calls `join` with it.
  ///
  /// One that was made for another file, which this store has since replaced, is replaced in turn.
  /// Those who have the old store open keep the old lock file, and go on. One that this user may
  /// not write is replaced too, if nobody uses it. Only a user who may write the store makes one.
  void open(const DataLocks& locks, const std::function<void(os::File)>& join) const;

  const os::File& data;
  const std::string& data_path;
  bool may_write_store = false;
  std::string path = path_for(data_path);
};

}  // namespace coppice
