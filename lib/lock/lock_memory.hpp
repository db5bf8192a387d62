// The memory that a store's users share: its header, and a growing number of slots for pins.
#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <string>

#include "lock/shared_memory.hpp"
#include "os/mapping.hpp"

namespace coppice {

/// Only as many slots are mapped as the file has. Each time that it grows, the new ones get a
/// mapping of their own, so that no slot ever moves. Thread-safe.
class LockMemory {
 public:
  /// Maps `file`, which must outlive this. Touch nothing until it is long enough.
  explicit LockMemory(const os::File& file);
  /// Private memory of the same layout, for a store that nobody shares.
  explicit LockMemory(std::string name);

  [[nodiscard]] static constexpr std::size_t size_for(std::uint32_t slots) {
    return kLockHeaderSize + (slots * sizeof(PinSlot));
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] LockHeader& header() const {
    return *reinterpret_cast<LockHeader*>(segments_[0].data());
  }

  /// How many slots have ever been claimed.
  [[nodiscard]] std::uint32_t slot_count() const {
    const std::uint32_t used = header().slots_used.load();
    return used <= mapped_.load(std::memory_order_acquire) ? used : std::min(used, capacity());
  }
  /// `index` is below a result of `slot_count`.
  [[nodiscard]] PinSlot& slot(std::uint32_t index) const;

  /// Adds one to `slot_count`. False if that takes a longer file.
  [[nodiscard]] bool try_add_slot() const;
  /// Makes the file longer. False if it is as long as it gets.
  [[nodiscard]] bool grow() const;

  [[noreturn]] void fail_unreadable() const;

 private:
  static constexpr std::size_t kSegments = 8;

  /// The slots in the first `segments`.
  [[nodiscard]] static constexpr std::uint32_t capacity_of(std::size_t segments) {
    return std::min(kMaxSlots, kFirstSlots << (2 * (segments - 1)));
  }
  /// Maps all the slots that the file has, and returns their number.
  [[nodiscard]] std::uint32_t capacity() const;
  [[nodiscard]] os::Mapping map(std::uint32_t slots) const;

  std::string name_;
  const os::File* file_ = nullptr;  ///< Null for private memory.
  mutable std::array<os::Mapping, kSegments> segments_;
  mutable std::atomic<std::uint32_t> mapped_{kFirstSlots};
  mutable std::mutex mapping_;
};

}  // namespace coppice
