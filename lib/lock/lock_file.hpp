// Joining the processes that share a store, and telling which of them still live.
#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <string>

#include "lock/shared_memory.hpp"
#include "os/file.hpp"
#include "os/mapping.hpp"
#include "os/range_locks.hpp"

namespace coppice {

class LockFile {
 public:
  /// Fills in the zeroed memory. Called only if nobody else has the store open.
  using Initialise = std::function<void(LockFile&)>;

  /// Joins through `file`, open for writing at `path`, as a user of the data file `data`.
  LockFile(os::File file, const std::string& path, const os::FileStatus& data,
           const Initialise& initialise);

  /// Whether anyone uses the data file `data` through the lock file at `path`, as far as this user
  /// can tell.
  [[nodiscard]] static bool has_users(const std::string& path, const os::FileStatus& data);

  /// Private memory of the same layout, for a store that nobody shares.
  LockFile(std::string name, const Initialise& initialise);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] OwnerId owner() const { return owner_; }
  [[nodiscard]] std::uint32_t process() const { return process_; }
  [[nodiscard]] LockHeader& header() const {
    return *reinterpret_cast<LockHeader*>(memory_.data());
  }

  /// The slots that have ever been claimed.
  [[nodiscard]] std::span<PinSlot> slots() const {
    return {reinterpret_cast<PinSlot*>(memory_.data() + kLockHeaderSize),
            std::min(header().slots_used.load(), known_capacity())};
  }

  /// Adds one slot to `slots()`. False if that takes a longer file.
  [[nodiscard]] bool try_add_slot() const;
  /// Makes the file longer. False if it is as long as it gets.
  [[nodiscard]] bool grow() const;

  /// If `owner` has died, frees its pins and its hold on the writer lock, and returns true.
  bool clear_if_dead(OwnerId owner);

 private:
  [[nodiscard]] std::uint32_t known_capacity() const {
    const std::uint32_t claimed = header().slot_capacity.load(std::memory_order_acquire);
    const std::uint32_t checked = checked_capacity_.load(std::memory_order_relaxed);
    return claimed <= checked ? checked : check_capacity(claimed);
  }
  [[nodiscard]] std::uint32_t check_capacity(std::uint32_t claimed) const;

  void start(const os::FileStatus& data, const Initialise& initialise);
  void check_joined(const os::FileStatus& data) const;
  void choose_owner();
  void clear(OwnerId owner) const;

  std::string name_;
  os::File file_;
  std::optional<os::RangeLocks> locks_;  ///< None for private memory.
  os::Mapping memory_;
  OwnerId owner_{1};
  std::uint32_t process_;
  mutable std::atomic<std::uint32_t> checked_capacity_{0};  ///< Slots seen to lie in the file.
  std::mutex probing_;  ///< Threads share one descriptor, so its locks do not keep them apart.
};

}  // namespace coppice
