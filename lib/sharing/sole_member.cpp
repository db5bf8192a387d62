#include "sharing/sole_member.hpp"

#include "lock/folder_locks.hpp"
#include "lock/lock_file_name.hpp"
#include "os/failure.hpp"

namespace coppice {

SoleMember::SoleMember(const OpenFile& store) : Member(store) {
  if (!store.options.immutable) shut_others_out();
  // The store's last users may have shared it.
  publish_first(lock(),
                LockFileName{.data = file().file(), .data_path = file().path()}.last_sync());
}

void SoleMember::shut_others_out() {
  const DataLocks& locks =
      data_locks_.emplace(file().file(), os::RangeLocks::Scope::second_description, file().path());
  locks.mark_exclusive();
  heed_guests(locks);  // A forked child pins as a guest does. See `InheritablePins`.
  // A user of the lock file may have no mark on the data file, and a mark may outlast its user. So
  // the lock file is asked, and its mark counts only if it cannot be.
  const LockFileName name{.data = file().file(), .data_path = file().path()};
  const LockFileName::Usage usage = file().path().empty() ? LockFileName::Usage{} : name.usage();
  if (usage.is_in_use || locks.has_other_users(usage.unused)) {
    fail(Errc::in_use, file().name(), "cannot be opened exclusively while it is open elsewhere");
  }
  const FolderLocks folder(file().file(), file().path());
  if (folder.is_marked_by_other(FolderLocks::Mark::reader) ||
      folder.is_marked_by_other(FolderLocks::Mark::writer)) {
    fail(Errc::in_use, file().name(),
         "cannot be opened exclusively while it is open in an LMDB program that does its own "
         "locking (MDB_NOLOCK)");
  }
}

}  // namespace coppice
