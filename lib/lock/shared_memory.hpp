// The layout of the lock file. Nothing in it outlives the last process that has it open.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "page/bytes.hpp"
#include "page/meta.hpp"

namespace coppice {

/// An open handle on the store. It is alive as long as it holds its byte of the lock file.
using OwnerId = Id<struct OwnerTag>;
constexpr std::uint64_t kMaxOwner = 0xFFFF;

/// Changes with any change to this file's layouts, so that two builds never misread each other.
constexpr std::uint64_t kLockMagic = 0x31'6B'63'6F'6C'70'6F'43;  // "Coplock1"

/// `Roots` as words, which a reader may copy while a writer overwrites them.
using SharedRoots = std::array<std::atomic<std::uint64_t>, sizeof(Roots) / sizeof(std::uint64_t)>;

/// What one writer hands to the next. Only the holder of the writer lock changes it.
struct WriterState {
  /// Set before each meta write or sync and cleared after, so a writer that dies leaves it set.
  std::atomic<bool> needs_recovery;
  std::atomic<bool> sealed;  ///< The metas are as a clean close leaves them.
  /// Recovery has gone back below a commit that readers were shown, and some may still be on it.
  std::atomic<bool> has_stranded_readers;
  std::atomic<std::uint8_t> newest_slot;
  std::atomic<std::uint8_t> durable_slot;
  /// The commit whose meta and pages must not be overwritten. It has been synced, except while
  /// `needs_recovery` is set after an open: it is then only the one that recovery will sync.
  std::atomic<std::uint64_t> durable_commit;
  std::atomic<std::uint64_t> durable_end;     ///< Its page count.
  std::atomic<std::uint64_t> unsynced_pages;  ///< Live, and born since the durable commit.
  std::atomic<std::uint64_t> recoveries;      ///< When this moves, writers drop what they cached.
  std::atomic<std::uint64_t>
      synced_commit;  ///< The same, but never set without a sync. Recovery stays above it.
  std::atomic<std::uint64_t> rollbacks;      ///< Recoveries that undid published commits.
  std::atomic<std::uint64_t> last_rollback;  ///< The commit that the last went back to.
  std::atomic<std::uint64_t> lowest_rollback;
};

struct WriterQueue {
  std::atomic<std::uint64_t> holder;  ///< An owner above a process id, or zero.
  std::atomic<std::uint64_t> next_ticket;
  std::atomic<std::uint64_t> serving;  ///< The ticket whose turn comes next.
  std::atomic<std::uint32_t> wakeups;  ///< Waiters sleep on it. Odd if any might be asleep.
};

struct LockHeader {  // NOLINT(clang-analyzer-optin.performance.Padding): a line for each writer.
  std::atomic<std::uint64_t> magic;
  std::atomic<std::uint64_t> data_device;
  std::atomic<std::uint64_t> data_inode;
  std::atomic<std::uint32_t> next_owner;
  std::atomic<std::uint32_t> slot_capacity;  ///< The slots that the file is long enough for.
  std::atomic<std::uint32_t> slots_used;     ///< No slot from here on has ever been claimed.

  /// Counts publications. The newest commit is in `roots[sequence % 2]`.
  alignas(kCacheLine) std::atomic<std::uint64_t> sequence;
  std::array<SharedRoots, 2> roots;

  alignas(kCacheLine) WriterQueue queue;
  alignas(kCacheLine) WriterState writer;
};

struct alignas(kCacheLine) PinSlot {
  /// An owner above a 48-bit commit id, or zero. One word, so claiming a slot is also pinning.
  std::atomic<std::uint64_t> pin;
  std::atomic<std::int64_t> since_ms;
  std::atomic<std::uint32_t> process;

  [[nodiscard]] static std::uint64_t pack(OwnerId owner, CommitId commit) {
    return (owner.value << 48U) | (commit.value & (kCommitIdLimit.value - 1));
  }
  [[nodiscard]] static OwnerId owner_in(std::uint64_t pin) { return {pin >> 48U}; }
  [[nodiscard]] static CommitId commit_in(std::uint64_t pin) {
    return {pin & (kCommitIdLimit.value - 1)};
  }
};

constexpr std::size_t kLockHeaderSize = 1024;
constexpr std::uint32_t kFirstSlots = 48;
constexpr std::uint32_t kMaxSlots = 1U << 18U;

static_assert(sizeof(LockHeader) <= kLockHeaderSize && sizeof(PinSlot) == kCacheLine);
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

}  // namespace coppice
