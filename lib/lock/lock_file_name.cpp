#include "lock/lock_file_name.hpp"

#include "lock/lock_file.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

enum class IfTaken : std::uint8_t { keep, replace };

/// The file gets its name only once it has its permissions, so that it never shuts a writer out.
void create_lock_file(const LockFileName& name, IfTaken if_taken) {
  os::without_interruption([&] {
    const os::TemporaryName temporary(name.path);
    os::copy_permissions(name.data, os::File(temporary.path(), name.path, os::Open::create));
    if (if_taken == IfTaken::replace) {
      temporary.rename_over();
    } else if (temporary.rename_unless_taken() == os::TemporaryName::Outcome::unsupported) {
      const os::File in_place(name.path, name.path, os::Open::write_or_make);
    }
  });
}

/// Whatever is in a lock file is overwritten, so it had better not be somebody's data.
void refuse_other_files(const LockFileName& name, const os::File& file) {
  const os::FileStatus status = file.status();
  if (!status.is_regular() || status.is_same_file(name.data.status())) {
    fail(Errc::in_use, name.path, "is not a lock file; move it out of the way");
  }
  std::array<char, kMagic.size()> start{};
  if (file.read(0, start) == start.size() && start == kMagic) {
    fail(Errc::in_use, name.path,
         "is a store, and has the name that " + name.data.name() + " needs for its lock file");
  }
}

bool serves_another(const LockFileName& name, const os::File& file) {
  const std::optional<os::FileStatus> served = LockFile::data_served_by(file);
  return served && !served->is_same_file(name.data.status());
}

/// False if this user may not. Only a user who may write the store can make a lock file that lets
/// its other writers in.
bool try_replace(const LockFileName& name, const DataLocks& locks) {
  if (!name.may_write_store || locks.is_shared()) return false;
  if (!os::leads_to(name.data_path, name.data)) throw StoreReplaced(name.data.name());
  try {
    create_lock_file(name, IfTaken::replace);
    return true;
  } catch (const Error& error) {
    // A file that is a mount point cannot be replaced either.
    if (!os::is_out_of_reach(error.code()) && error.code() != std::errc::device_or_resource_busy &&
        !os::is_full(error.code())) {
      throw;
    }
    return false;
  }
}

/// Whether a file that this user may not open for writing could be a lock file that nobody uses.
bool is_spare_lock_file(const LockFileName& name) {
  const std::optional<os::FileStatus> status = name.usage().unused;
  // A store has three meta pages at least, and a lock file two pages unless it has had many
  // readers.
  return status && status->size < kMetaSlots * kMetaSize;
}

}  // namespace

std::string LockFileName::path_for(const std::string& data_path) {
  constexpr std::string_view kLmdbData = "/data.mdb";
  if (!data_path.ends_with(kLmdbData)) return data_path + "-lock";
  return data_path.substr(0, data_path.size() - kLmdbData.size()) + "/lock.mdb";
}

LockFileName::Usage LockFileName::usage() const {
  const std::optional<os::FileStatus> status = os::status_of(path);
  if (!status || !status->is_regular()) return {};
  if (os::has_process_locks(*status)) return {.is_in_use = true};
  try {
    const os::File file(path, path, os::Open::read);
    if (os::Liveness::has_users(file) && !serves_another(*this, file)) return {.is_in_use = true};
    return {.unused = file.status()};
  } catch (const Error& error) {
    if (!os::is_out_of_reach(error.code())) throw;
    return {.unused = os::may_be_locked(*status) ? std::nullopt : status};
  }
}

std::optional<LastSync> LockFileName::last_sync() const {
  if (data_path.empty() || !os::is_regular_file(path)) return std::nullopt;
  try {
    return LockFile::last_sync_in(os::File(path, path, os::Open::read), data.status());
  } catch (const Error& error) {
    // A guest asks long after its open, and must not need a new descriptor then.
    if (!os::is_out_of_reach(error.code()) && error.code() != std::errc::too_many_files_open) throw;
    return std::nullopt;
  }
}

void LockFileName::open(const DataLocks& locks, const std::function<void(os::File)>& join) const {
  for (bool has_replaced = false;;) {
    if (may_write_store && !os::exists(path)) create_lock_file(*this, IfTaken::keep);
    os::File file;
    try {
      file = os::File(path, path, os::Open::write_no_link);
    } catch (const Error& error) {
      const bool is_denied = error.code() == std::errc::permission_denied;
      if (!is_denied || has_replaced || !is_spare_lock_file(*this) || !try_replace(*this, locks)) {
        throw;
      }
      has_replaced = true;
      continue;
    }
    refuse_other_files(*this, file);
    if (!serves_another(*this, file)) {
      os::copy_permissions(data, file);  // The store's may have changed since.
      join(std::move(file));
      return;
    }

    // Of several openers, one replaces the file, and the others find that it has gone.
    const os::RangeLocks turn(file, os::RangeLocks::Scope::second_description, path,
                              os::Open::write);
    turn.lock(os::Liveness::kSpareByte, os::LockKind::exclusive);
    if (!os::leads_to(path, file) || !serves_another(*this, file) || try_replace(*this, locks)) {
      continue;
    }
    // It will do after all if its users have left.
    if (os::Liveness::has_users(file)) throw LockFileTaken(path);
    join(os::File(path, path, os::Open::write_no_link));
    return;
  }
}

}  // namespace coppice
