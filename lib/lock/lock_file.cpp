#include "lock/lock_file.hpp"

#include <cassert>
#include <utility>
#include <vector>

#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/paths.hpp"
#include "os/permissions.hpp"

namespace coppice {
namespace {

constexpr std::size_t size_for(std::uint32_t slots) {
  return kLockHeaderSize + (slots * sizeof(PinSlot));
}
constexpr std::size_t kFirstSize = size_for(kFirstSlots);

/// How many slots the first `segments` mappings hold.
constexpr std::uint32_t capacity_of(std::size_t segments) {
  return std::min(kMaxSlots, kFirstSlots << (2 * (segments - 1)));
}

void free_if_pinned_by(OwnerId owner, PinSlot& slot) {
  std::uint64_t pin = slot.pin.load();
  if (PinSlot::owner_in(pin) == owner) slot.pin.compare_exchange_strong(pin, 0);
}

/// The data file that the lock file `file` was last filled in for, if it ever was.
std::optional<os::FileStatus> data_served_by(const os::File& file) {
  std::array<char, offsetof(LockHeader, next_owner)> start{};
  if (file.read(0, start) != start.size() || load<std::uint64_t>(start.data()) != kLockMagic) {
    return std::nullopt;
  }
  return os::FileStatus{.device = load<std::uint64_t>(&start[offsetof(LockHeader, data_device)]),
                        .inode = load<std::uint64_t>(&start[offsetof(LockHeader, data_inode)])};
}

bool serves(const os::File& file, const os::FileStatus& data) {
  return data_served_by(file).value_or(os::FileStatus{}).is_same_file(data);
}

[[noreturn]] void fail_taken(const std::string& name) {
  throw OnlyGuestsAdmitted(name +
                           ": is in use for another file that had this store's name, and cannot be "
                           "replaced; close the programs that still have that one open");
}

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

/// Whatever is in a lock file is overwritten, so a file that may hold data is refused.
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
  const std::optional<os::FileStatus> served = data_served_by(file);
  return served && !served->is_same_file(name.data.status());
}

/// Replaces the lock file, or returns false if this user may not. Only a user who may write the
/// store can make a lock file that lets its other writers in.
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
  // A store has three meta pages at least. A lock file is smaller, unless it had many readers.
  return status && status->size < kMetaSlots * kMetaSize;
}

}  // namespace

LockFile::LockFile(os::File file, const os::FileStatus& data, const Initialise& initialise)
    : name_(file.name()), file_(std::move(file)) {
  segments_[0] = map(kFirstSlots);
  liveness_.emplace(file_, name_, [&](bool is_first) {
    is_first ? start(data, initialise) : check_joined(data);
  });
  choose_owner();
  ++header().hints.open_handles;
}

LockFile::LockFile(std::string name) : name_(std::move(name)) {
  segments_[0] = map(kFirstSlots);
  header().slot_capacity = kFirstSlots;
}

LockFile::~LockFile() {
  if (liveness_) --header().hints.open_handles;
}

void LockFile::start(const os::FileStatus& data, const Initialise& initialise) {
  std::vector<char> bytes(kFirstSize);
  const auto keep = [&](std::size_t offset, std::size_t size) {
    static_cast<void>(file_.read(offset, std::span(bytes).subspan(offset, size)));
  };
  if (serves(file_, data)) {
    // After a kill, nothing else shows that the newest commit was synced.
    keep(offsetof(LockHeader, sync), offsetof(SyncState, failures));
    keep(offsetof(LockHeader, put_back_from), sizeof(CommitId));
    // These two serve many commits, each of which may come from a process of its own.
    keep(offsetof(LockHeader, writer) + offsetof(WriterState, allocator), sizeof(AllocatorHints));
    keep(offsetof(LockHeader, writer) + offsetof(WriterState, synced_folder),
         sizeof(std::uint64_t));
  }
  os::ask_for_writes_in_place(file_);
  if (file_.status().size > bytes.size()) file_.truncate(bytes.size());
  file_.write(0, {bytes.data(), bytes.size()});

  LockHeader& shared = header();
  shared.data_device = data.device;
  shared.data_inode = data.inode;
  shared.slot_capacity = kFirstSlots;
  shared.back_end = os::back_end();
  shared.magic = kLockMagic;
  initialise(*this);
}

void LockFile::check_joined(const os::FileStatus& data) const {
  std::array<char, sizeof kLockMagic> start{};
  static_cast<void>(file_.read(0, start));
  const auto magic = load<std::uint64_t>(start.data());
  if (magic != kLockMagic && is_lock_magic(magic)) {
    fail(Errc::in_use, name(),
         std::string("is in use by ") + (magic < kLockMagic ? "an older" : "a newer") +
             " release of Coppice, and all users of a store need the same one; restart " +
             os::describe_users(file_.status()) + " with this release");
  }
  if (file_.status().size < kFirstSize || magic != kLockMagic) fail_unreadable();
  if (header().data_device != data.device || header().data_inode != data.inode) {
    fail_taken(name());
  }
  if (header().back_end != os::back_end()) {
    fail(Errc::in_use, name(),
         std::string("is in use by a build of Coppice ") +
             (os::back_end() == os::BackEnd::portable ? "without" : "with") +
             " the portable back end, and all users of a store need the same back end; restart " +
             os::describe_users(file_.status()) + " with this build");
  }
}

void LockFile::choose_owner() {
  for (std::uint64_t tries = 0; liveness_ && tries < kMaxOwner; ++tries) {
    owner_ = {1 + (header().next_owner.fetch_add(1) % kMaxOwner)};
    if (!liveness_->try_claim(owner_.value)) continue;
    // A handle that died may have had this id.
    for (std::uint32_t index = slot_count(); index-- > 0;) {
      free_if_pinned_by(owner_, slot(index));
    }
    free_locks_of(owner_);
    return;
  }
  fail(Errc::in_use, name(), "has 65,535 open handles, which is the limit");
}

bool LockFile::is_in_this_process(OwnerId owner) const {
  return !liveness_ || owner == owner_ || liveness_->is_in_this_process(owner.value);
}

bool LockFile::clear_if_dead(OwnerId owner, std::span<PinSlot* const> slots) {
  const auto clear = [&] {
    for (PinSlot* const slot : slots) free_if_pinned_by(owner, *slot);
    free_locks_of(owner);
  };
  return liveness_ && owner != owner_ && liveness_->clear_if_dead(owner.value, std::ref(clear));
}

void LockFile::free_locks_of(OwnerId owner) const {
  SyncLock(header().sync).take_away_from(owner);
  std::atomic<std::uint64_t>& holder = header().queue.holder;
  std::uint64_t held = holder.load();
  if (held >> 32U == owner.value) holder.compare_exchange_strong(held, 0);
}

os::Mapping LockFile::map(std::uint32_t slots) const {
  return is_private() ? os::Mapping::zeroed(name_, size_for(slots))
                      : os::Mapping::read_write(file_, size_for(slots));
}

PinSlot& LockFile::slot(std::uint32_t index) const {
  assert(index < mapped_);
  std::size_t segment = 0;
  while (index >= capacity_of(segment + 1)) ++segment;
  return reinterpret_cast<PinSlot*>(segments_[segment].data() + kLockHeaderSize)[index];
}

std::uint32_t LockFile::capacity() const {
  static_assert(capacity_of(kSegments) == kMaxSlots);
  const std::uint32_t claimed = header().slot_capacity.load(std::memory_order_acquire);
  if (claimed <= mapped_) return mapped_;
  const std::lock_guard guard(mapping_);
  for (std::size_t segment = 1; mapped_ < claimed; ++segment) {
    if (segment == kSegments) fail_unreadable();
    const std::uint32_t slots = capacity_of(segment + 1);
    if (slots <= mapped_) continue;
    // A slot past the end of the file would raise SIGBUS.
    if (!is_private() && file_.status().size < size_for(slots)) fail_unreadable();
    segments_[segment] = map(slots);
    mapped_ = slots;
  }
  return mapped_;
}

bool LockFile::try_add_slot() const {
  std::uint32_t used = header().slots_used.load();
  if (used >= capacity()) return false;
  header().slots_used.compare_exchange_strong(used, used + 1);  // Or another has just added one.
  return true;
}

bool LockFile::grow() const {
  std::uint32_t slots = capacity();
  if (slots == kMaxSlots) return false;
  const std::uint32_t larger = std::min(kMaxSlots, 4 * slots);
  // Blocks are reserved now, because a store to a hole in a full disk would raise SIGBUS.
  if (!is_private() && !file_.try_allocate(size_for(larger))) {
    // Another may have grown the file already, and be using it. A slot's last byte means nothing.
    constexpr std::size_t kSmallestBlock = 512;
    for (std::size_t end = size_for(larger); end > size_for(slots); end -= kSmallestBlock) {
      file_.write(end - 1, std::string_view("\0", 1));
    }
  }
  header().slot_capacity.compare_exchange_strong(slots, larger);
  return true;
}

void LockFile::fail_unreadable() const {
  fail(Errc::in_use, name_,
       "is damaged, and is rebuilt once nobody has the store open; restart " +
           (is_private() ? "this program" : os::describe_users(file_.status())));
}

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
    const os::File file(path, path, os::Open::read);
    if (!serves(file, data.status())) return std::nullopt;
    SyncState state{};
    static_cast<void>(
        file.read(offsetof(LockHeader, sync), {reinterpret_cast<char*>(&state), sizeof state}));
    return SyncLock(state).last_sync();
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
    // It cannot be replaced, but it can be filled in afresh if its users have left.
    if (os::Liveness::has_users(file)) fail_taken(path);
    join(os::File(path, path, os::Open::write_no_link));
    return;
  }
}

}  // namespace coppice
