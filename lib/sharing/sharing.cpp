#include "sharing/sharing.hpp"

#include "lock/lock_file.hpp"
#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "sharing/caller_locked.hpp"
#include "sharing/guest.hpp"

namespace coppice {
namespace {

void refuse_unshareable(const DataFile& file) {
  const std::optional<std::string> kind = os::unshareable_kind(file.file());
  if (!kind) return;
  fail(Errc::network_file_system, file.name(),
       "is on " + *kind +
           ", where its users may not all see the same lock file. Open it as exclusive if nobody "
           "else will use it, or as immutable if nobody will write to it. If everyone uses this "
           "one mount on this machine, say so: with the option assume_local in a program, "
           "--assume-local in the command, or COPPICE_ASSUME_LOCAL=1 for an LMDB program");
}

/// Whether a reader that could not join through the lock file is safe to do without it.
bool leaves_room_for_guest(const Error& error) {
  return os::is_out_of_reach(error.code()) || os::cannot_grow(error.code()) ||
         error.code() == std::errc::filename_too_long ||
         dynamic_cast<const OnlyGuestsAdmitted*>(&error) != nullptr;
}

}  // namespace

std::unique_ptr<Sharing> Sharing::join(const OpenFile& store) {
  const Options& options = store.options;
  if (store.file.options().caller_locks) return CallerLocked::join(store);
  if (options.immutable || options.exclusive) return Member::join_alone(store);
  // A file that has no name can have no lock file.
  if (store.file.path().empty()) {
    if (options.read_only) return std::make_unique<Guest>(store);
    return Member::join_alone(store);
  }

  if (!options.assume_local) refuse_unshareable(store.file);
  try {
    return Member::join_shared(store);
  } catch (const Error& error) {
    if (!options.read_only || !leaves_room_for_guest(error)) throw;
    return std::make_unique<Guest>(store);
  }
}

void fail_read_only(const DataFile& file) {
  fail(Errc::read_only, file.name(), "was opened read-only");
}

}  // namespace coppice
