#include "lock/lock_memory.hpp"

#include "os/failure.hpp"
#include "os/range_locks.hpp"

namespace coppice {

LockMemory::LockMemory(const os::File& file) : name_(file.name()), file_(&file) {
  static_assert(capacity_of(kSegments) == kMaxSlots);
  segments_[0] = map(kFirstSlots);
}

LockMemory::LockMemory(std::string name) : name_(std::move(name)) {
  segments_[0] = map(kFirstSlots);
}

os::Mapping LockMemory::map(std::uint32_t slots) const {
  return file_ != nullptr ? os::Mapping::read_write(*file_, size_for(slots))
                          : os::Mapping::zeroed(name_, size_for(slots));
}

PinSlot& LockMemory::slot(std::uint32_t index) const {
  std::size_t segment = 0;
  while (index >= capacity_of(segment + 1)) ++segment;
  return reinterpret_cast<PinSlot*>(segments_[segment].data() + kLockHeaderSize)[index];
}

std::uint32_t LockMemory::capacity() const {
  const std::uint32_t claimed = header().slot_capacity.load(std::memory_order_acquire);
  if (claimed <= mapped_) return mapped_;
  const std::lock_guard guard(mapping_);
  for (std::size_t segment = 1; mapped_ < claimed; ++segment) {
    if (segment == kSegments) fail_unreadable();
    const std::uint32_t slots = capacity_of(segment + 1);
    if (slots <= mapped_) continue;
    // A slot past the end of the file would raise SIGBUS.
    if (file_ != nullptr && file_->status().size < size_for(slots)) fail_unreadable();
    segments_[segment] = map(slots);
    mapped_ = slots;
  }
  return mapped_;
}

bool LockMemory::try_add_slot() const {
  std::uint32_t used = header().slots_used.load();
  if (used >= capacity()) return false;
  header().slots_used.compare_exchange_strong(used, used + 1);  // Or another has just added one.
  return true;
}

bool LockMemory::grow() const {
  std::uint32_t slots = capacity();
  if (slots == kMaxSlots) return false;
  const std::uint32_t larger = std::min(kMaxSlots, 4 * slots);
  // Blocks are reserved now, because a store to a hole in a full disk would raise SIGBUS.
  if (file_ != nullptr && !file_->try_allocate(size_for(larger))) {
    // Another may have grown the file already, and be using it. A slot's last byte means nothing.
    constexpr std::size_t kSmallestBlock = 512;
    for (std::size_t end = size_for(larger); end > size_for(slots); end -= kSmallestBlock) {
      file_->write(end - 1, std::string_view("\0", 1));
    }
  }
  header().slot_capacity.compare_exchange_strong(slots, larger);
  return true;
}

void LockMemory::fail_unreadable() const {
  fail(Errc::in_use, name_,
       "is damaged, and is rebuilt once nobody has the store open; restart " +
           (file_ != nullptr ? os::describe_users(file_->status()) : "this program"));
}

}  // namespace coppice
