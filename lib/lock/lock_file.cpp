#include "lock/lock_file.hpp"

#include <utility>
#include <vector>

#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

constexpr std::size_t kFirstSize = LockMemory::size_for(kFirstSlots);

void free_if_pinned_by(OwnerId owner, PinSlot& slot) {
  std::uint64_t pin = slot.pin.load();
  if (PinSlot::owner_in(pin) == owner) slot.pin.compare_exchange_strong(pin, 0);
}

}  // namespace

LockFile::LockFile(os::File file, const std::string& path, const os::FileStatus& data,
                   const Initialise& initialise)
    : file_(std::move(file)), memory_(file_), process_(os::process_id()) {
  liveness_.emplace(
      file_, path, [&](bool is_first) { is_first ? start(data, initialise) : check_joined(data); });
  choose_owner();
  ++header().hints.open_handles;
}

LockFile::LockFile(std::string name) : memory_(std::move(name)), process_(os::process_id()) {
  header().slot_capacity = kFirstSlots;
}

LockFile::~LockFile() {
  if (liveness_) --header().hints.open_handles;
}

std::optional<os::FileStatus> LockFile::data_served_by(const os::File& file) {
  std::array<char, offsetof(LockHeader, next_owner)> start{};
  if (file.read(0, start) != start.size() || load<std::uint64_t>(start.data()) != kLockMagic) {
    return std::nullopt;
  }
  const os::FileStatus data{
      .device = load<std::uint64_t>(&start[offsetof(LockHeader, data_device)]),
      .inode = load<std::uint64_t>(&start[offsetof(LockHeader, data_inode)])};
  return data;
}

std::optional<LastSync> LockFile::last_sync_in(const os::File& file, const os::FileStatus& data) {
  if (!data_served_by(file).value_or(os::FileStatus{}).is_same_file(data)) return std::nullopt;
  SyncState state{};
  static_cast<void>(
      file.read(offsetof(LockHeader, sync), {reinterpret_cast<char*>(&state), sizeof state}));
  return SyncLock(state).last_sync();
}

void LockFile::start(const os::FileStatus& data, const Initialise& initialise) {
  std::vector<char> bytes(kFirstSize);
  const auto keep = [&](std::size_t offset, std::size_t size) {
    static_cast<void>(file_.read(offset, std::span(bytes).subspan(offset, size)));
  };
  if (data_served_by(file_).value_or(os::FileStatus{}).is_same_file(data)) {
    // After a kill, nothing else shows that the newest commit was synced.
    keep(offsetof(LockHeader, sync), offsetof(SyncState, failures));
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
  shared.magic = kLockMagic;
  initialise(*this);
}

void LockFile::check_joined(const os::FileStatus& data) const {
  std::array<char, sizeof kLockMagic> start{};
  static_cast<void>(file_.read(0, start));
  const auto magic = load<std::uint64_t>(start.data());
  if (magic != kLockMagic && is_lock_magic(magic)) fail_other_version(magic);
  if (file_.status().size < kFirstSize || magic != kLockMagic) memory_.fail_unreadable();
  if (header().data_device != data.device || header().data_inode != data.inode) {
    throw LockFileTaken(name());
  }
}

void LockFile::fail_other_version(std::uint64_t magic) const {
  fail(Errc::in_use, name(),
       std::string("is in use by ") + (magic < kLockMagic ? "an older" : "a newer") +
           " release of Coppice, and all users of a store need the same one; restart " +
           os::describe_users(file_.status()) + " with this release");
}

void LockFile::choose_owner() {
  for (std::uint64_t tries = 0; liveness_ && tries < kMaxOwner; ++tries) {
    owner_ = {1 + (header().next_owner.fetch_add(1) % kMaxOwner)};
    if (!liveness_->try_claim(owner_.value)) continue;
    // A handle that died may have had this id.
    for (std::uint32_t index = memory_.slot_count(); index-- > 0;) {
      free_if_pinned_by(owner_, memory_.slot(index));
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

}  // namespace coppice
