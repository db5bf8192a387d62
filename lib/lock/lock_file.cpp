#include "lock/lock_file.hpp"

#include <fcntl.h>

#include <utility>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

using os::LockKind;

/// Shared by all who use the file; held exclusively while the first of them fills it in.
constexpr os::ByteRange kPresent{.start = 0};
/// Shared by all who have finished joining. If anyone holds it, the memory is filled in.
constexpr os::ByteRange kJoined{.start = 2};

os::ByteRange byte_of(OwnerId owner) { return {.start = 4 + owner.value}; }

constexpr std::size_t size_for(std::uint32_t slots) {
  return kLockHeaderSize + (slots * sizeof(PinSlot));
}

[[noreturn]] void fail_unreadable(const std::string& name) {
  fail(Errc::in_use, name,
       "is in use, and is damaged or belongs to another version of Coppice; it is rebuilt once "
       "every user has closed the store");
}

}  // namespace

LockFile::LockFile(os::File file, const std::string& path, const os::FileStatus& data,
                   const Initialise& initialise)
    : name_(file.name()),
      file_(std::move(file)),
      memory_(os::Mapping::read_write(file_, size_for(kMaxSlots))),
      process_(os::process_id()) {
  const os::RangeLocks& locks = locks_.emplace(path, file_, O_RDWR);
  for (;;) {
    if (locks.try_lock(kPresent, LockKind::exclusive)) {
      start(data, initialise);
      break;
    }
    locks.lock(kPresent, LockKind::shared);
    if (locks.find_other(kJoined)) {
      check_joined(data);
      break;
    }
    // The others have left, or died before they finished. Back off, so that one of us is alone.
    locks.unlock(kPresent);
    os::sleep_for(std::chrono::microseconds(os::random_u64() % 500));
  }
  locks.lock(kJoined, LockKind::shared);
  locks.lock(kPresent, LockKind::shared);
  choose_owner();
}

LockFile::LockFile(std::string name, const Initialise& initialise)
    : name_(std::move(name)),
      memory_(os::Mapping::zeroed(name_, size_for(kMaxSlots))),
      process_(os::process_id()),
      checked_capacity_(kMaxSlots) {
  initialise(*this);
}

bool LockFile::has_users(const std::string& path, const os::FileStatus& data) {
  if (!os::is_regular_file(path)) return false;
  try {
    const os::File file(path, path, O_RDONLY);
    std::array<char, offsetof(LockHeader, next_owner)> start{};
    return os::find_lock(file, kJoined) && file.read(0, start) == start.size() &&
           load<std::uint64_t>(&start[offsetof(LockHeader, data_device)]) == data.device &&
           load<std::uint64_t>(&start[offsetof(LockHeader, data_inode)]) == data.inode;
  } catch (const Error& error) {
    if (error.code() != std::errc::permission_denied) throw;
    return false;
  }
}

void LockFile::start(const os::FileStatus& data, const Initialise& initialise) {
  static constexpr std::array<char, size_for(kFirstSlots)> kZeros{};
  if (file_.status().size > kZeros.size()) file_.truncate(kZeros.size());
  file_.write(0, {kZeros.data(), kZeros.size()});
  checked_capacity_ = kFirstSlots;
  LockHeader& shared = header();
  shared.magic = kLockMagic;
  shared.data_device = data.device;
  shared.data_inode = data.inode;
  shared.slot_capacity = kFirstSlots;
  initialise(*this);
}

void LockFile::check_joined(const os::FileStatus& data) const {
  if (file_.status().size < size_for(kFirstSlots) || header().magic != kLockMagic) {
    fail_unreadable(name_);
  }
  if (header().data_device != data.device || header().data_inode != data.inode) {
    fail(Errc::in_use, name_,
         "is in use for another file that had this store's name; close the programs that still "
         "have that one open");
  }
}

std::uint32_t LockFile::check_capacity(std::uint32_t claimed) const {
  if (claimed > kMaxSlots || file_.status().size < size_for(claimed)) fail_unreadable(name_);
  std::uint32_t checked = checked_capacity_.load();
  while (checked < claimed && !checked_capacity_.compare_exchange_weak(checked, claimed)) {
  }
  return claimed;
}

void LockFile::choose_owner() {
  for (std::uint64_t tries = 0; locks_ && tries < kMaxOwner; ++tries) {
    owner_ = {1 + (header().next_owner.fetch_add(1) % kMaxOwner)};
    if (locks_->try_lock(byte_of(owner_), LockKind::exclusive)) {
      clear(owner_);
      return;
    }
  }
  fail(Errc::in_use, name_, "has 65,535 open handles, which is the limit");
}

bool LockFile::try_add_slot() const {
  std::uint32_t used = header().slots_used.load();
  if (used >= known_capacity()) return false;
  header().slots_used.compare_exchange_strong(used, used + 1);  // Or another has just added one.
  return true;
}

bool LockFile::grow() const {
  std::uint32_t capacity = known_capacity();
  if (capacity == kMaxSlots) return false;
  const std::uint32_t larger = std::min(kMaxSlots, 4 * capacity);
  // Blocks are reserved now, because a store to a hole in a full disk would raise SIGBUS.
  file_.reserve(size_for(larger));
  header().slot_capacity.compare_exchange_strong(capacity, larger);
  return true;
}

bool LockFile::clear_if_dead(OwnerId owner) {
  if (!locks_ || owner == owner_) return false;
  const std::lock_guard guard(probing_);
  // Holding the dead owner's byte keeps a newcomer from taking its id while we clear.
  if (!locks_->try_lock(byte_of(owner), LockKind::exclusive)) return false;
  const OnExit unlock([&] { locks_->unlock(byte_of(owner)); });
  clear(owner);
  return true;
}

void LockFile::clear(OwnerId owner) const {
  for (PinSlot& slot : slots()) {
    if (PinSlot::owner_in(slot.pin.load()) == owner) slot.pin.store(0);
  }
  std::atomic<std::uint64_t>& holder = header().queue.holder;
  if (holder.load() >> 32U == owner.value) holder.store(0);
}

}  // namespace coppice
