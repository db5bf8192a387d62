#include "sharing/sole_member.hpp"

#include <fcntl.h>

#include "lock/folder_locks.hpp"
#include "lock/lock_file_name.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"

namespace coppice {

SoleMember::SoleMember(const OpenFile& store) : Member(store) {
  if (!store.options.immutable) {
    shut_others_out();
    take_over_spare_meta();
  }
  publish_first(lock());
}

/// The store's last users may have shared it, and been killed as they overwrote the newest meta.
void SoleMember::take_over_spare_meta() {
  const std::string path = LockFileName::path_for(file().path());
  if (file().path().empty() || !os::is_regular_file(path)) return;
  try {
    const std::span spare(reinterpret_cast<char*>(&lock().header().spare), sizeof(SpareWords));
    static_cast<void>(os::File(path, path, O_RDONLY).read(offsetof(LockHeader, spare), spare));
  } catch (const Error& error) {
    if (!os::is_out_of_reach(error.code())) throw;
  }
}

void SoleMember::shut_others_out() {
  const DataLocks& locks =
      data_locks_.emplace(file().file(), os::RangeLocks::Scope::second_description, file().path());
  locks.mark_exclusive();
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
