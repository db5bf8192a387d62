// Pins in the lock file: how readers tell writers which commits they still see.
#pragma once

#include <cassert>
#include <cstdint>
#include <vector>

#include "lock/lock_file.hpp"

namespace coppice {

/// Each test of whether a reader is alive is a system call, whose time grows with the number of
/// handles. So a search for dead readers stops once it has found this many alive, and the next
/// search, by any handle, goes on from there.
enum class Effort : std::uint16_t {
  in_passing = 16,  ///< For a writer, which searches again and again.
  for_space = 64,   ///< For a call that needs free pages, or counts them.
  for_list = 256,   ///< For a call that names the readers.
  unbounded = kMaxOwner,
};

struct PinInfo {
  CommitId commit{};
  std::uint32_t process = 0;
  std::int64_t since_ms = 0;
  CommitId hold = kNoHold;  ///< See `PinSlot::hold`.
};

/// A reader's claim on a commit. It is kept from one use to the next.
struct Pin {
  PinSlot* slot = nullptr;  ///< Null for a guest's.
  std::uint64_t word = 0;   ///< What it stores in the slot.
  const std::atomic<std::uint64_t>* published = nullptr;
  std::uint64_t sequence = 0;  ///< The publication that it is on.
  std::uint32_t process = 0;
  CommitId commit{};
  CommitId hold = kNoHold;  ///< See `PinSlot::hold`.
};

class PinTable {
 public:
  explicit PinTable(LockFile& file) : file_(file) {}

  /// Pins the newest commit and copies its roots. Never blocks, and makes no system call unless the
  /// table has to grow.
  void pin_newest(Pin& pin, Roots& roots);
  /// Makes a pin that has just been taken keep `commit` and every later one too.
  static void hold_from(Pin& pin, CommitId commit) {
    assert(pin.slot != nullptr && commit <= pin.commit);
    pin.slot->hold = pin.hold = commit;
  }

  /// Pins the commit that `pin` was last on, if that is still the newest and the slot is free.
  [[nodiscard]] static bool try_pin_again(const Pin& pin) {
    std::uint64_t free = 0;
    if (pin.slot == nullptr || pin.published->load(std::memory_order_relaxed) != pin.sequence ||
        !pin.slot->pin.compare_exchange_strong(free, pin.word)) {
      return false;
    }
    // See `pin_newest` for why this is read again.
    if (pin.published->load() != pin.sequence) {
      unpin(pin);
      return false;
    }
    sign(pin);
    return true;
  }

  static void unpin(const Pin& pin) noexcept { pin.slot->pin.store(0, std::memory_order_release); }

  /// The newest commit's roots, unpinned.
  [[nodiscard]] Roots newest() const;

  /// Shows a commit to readers. Only for the holder of the writer lock.
  void publish(const Roots& roots);

  /// Appends the commit of every pin.
  void collect(std::vector<CommitId>& commits) const;
  /// The oldest commit on which a reader has a hold, or `kNoHold`.
  [[nodiscard]] CommitId oldest_hold() const;
  /// What a scan costs even if nobody reads, counted in pins that would cost as much.
  [[nodiscard]] std::uint64_t idle_weight() const;

  [[nodiscard]] std::vector<PinInfo> list() const;

  /// Frees the pins of owners that have died.
  void clear_dead(Effort effort);
  /// How many dead owners this table has found since the last call.
  [[nodiscard]] std::size_t take_dead_count() { return dead_count_.exchange(0); }

 private:
  void copy_roots(std::uint64_t sequence, Roots& roots) const;
  [[nodiscard]] PinSlot& claim(std::uint64_t word);
  template <class Visit>
  void for_each_pin(Visit&& visit) const;
  static void sign(const Pin& pin) {
    pin.slot->since_ms.store(os::coarse_time_ms(), std::memory_order_relaxed);
    pin.slot->process.store(pin.process, std::memory_order_relaxed);
    if (pin.slot->hold.load(std::memory_order_relaxed) != pin.hold) pin.slot->hold = pin.hold;
  }

  LockFile& file_;
  std::atomic<std::uint32_t> rover_{0};  ///< Where the last search for a free slot ended.
  std::atomic<std::size_t> dead_count_{0};
};

}  // namespace coppice
