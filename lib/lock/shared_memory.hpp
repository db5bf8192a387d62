// The layout of the lock file. The first process to open a store fills it in afresh, but
// for the few parts that `LockFile::start` keeps.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "os/liveness.hpp"
#include "os/process.hpp"
#include "page/bytes.hpp"
#include "page/meta.hpp"

namespace coppice {

/// An open handle on the store. It is alive as long as it holds its byte of the lock file.
using OwnerId = Id<struct OwnerTag>;
constexpr std::uint64_t kMaxOwner = 0xFFFF;

/// Changes whenever two builds would misread each other's layouts.
constexpr std::uint64_t kLockMagic = 0x34'6B'63'6F'6C'70'6F'43;  // "Coplock4"

/// Whether it is the magic of any release. The last byte is the version.
[[nodiscard]] constexpr bool is_lock_magic(std::uint64_t magic) {
  return magic << 8U == kLockMagic << 8U;
}

/// `Roots` as words, which a reader may copy while a writer overwrites them.
using SharedRoots = std::array<std::atomic<std::uint64_t>, sizeof(Roots) / sizeof(std::uint64_t)>;

/// Sums over the leaves that were lately written, in which older leaves count for less.
struct LeafSample {
  static constexpr std::uint64_t kPage = 4096;  ///< What one whole page adds to a sum.

  std::uint64_t leaves;
  std::uint64_t pages;  ///< Of the leaves and their large values.
  std::uint64_t data;   ///< The part of those pages that is keys and values.
};

/// What guides the choice of pages. It is shared so that all writers choose alike, and any values
/// are safe. Only the holder of the writer lock reads or changes it.
struct AllocatorHints {
  LeafSample sample;
  PageId next_leaf;    ///< The page after the last leaf that a grouped commit wrote.
  PageId next_branch;  ///< The page after the last branch that a grouped commit wrote.
};

/// docs/internals.md has the table of these states and their transitions. See `MetaKeeper`.
enum class MetaState : std::uint8_t {
  adopted,  ///< The store was found unsealed, and no writer has recovered it yet.
  sealed,   ///< The metas are as a clean close leaves them.
  open,     ///< The newest meta is whole and published, and the lock file knows the durable one.
  writing,  ///< A meta is being written. If the writer lock is free, its writer has died or failed.
};

/// Only `MetaKeeper` uses it, and only the holder of the writer lock changes it.
struct MetaHealth {
  std::atomic<MetaState> state;
  /// Recovery has gone back below a commit that readers were shown, and some may still be on it.
  std::atomic<bool> has_stranded_readers;
  std::atomic<std::uint64_t> recoveries;     ///< When this moves, writers drop what they cached.
  std::atomic<std::uint64_t> rollbacks;      ///< Recoveries that undid published commits.
  std::atomic<std::uint64_t> last_rollback;  ///< The commit that the last went back to.
  std::atomic<std::uint64_t> lowest_rollback;
  /// One more than the commit that a recovery has last stepped back to, or zero.
  std::atomic<std::uint64_t> stepped_back;
  /// At most this many pages of the newest commit were born after the durable one.
  std::atomic<std::uint64_t> unsynced_pages;
};

/// What one writer hands to the next. Only the holder of the writer lock changes it.
struct WriterState {
  /// `DataFile::folder_version`, when the store's name was last made durable.
  std::atomic<std::uint64_t> synced_folder;
  AllocatorHints allocator;
  OwnerId last_on_free_list;  ///< The last writer to have read the free list.
};

constexpr unsigned kNoSlot = kMetaSlots;

/// What each meta slot is for, and who is syncing. It is one word, which writers and syncers both
/// change by compare-and-swap. See `SyncLock`.
struct SlotRoles {
  std::uint64_t newest : 2;
  std::uint64_t durable : 2;
  /// The slot whose commit is being synced outside the writer lock, or `kNoSlot`.
  std::uint64_t syncing : 2;
  /// A writer is replacing the newest meta in its own slot, so no sync may start on that.
  std::uint64_t is_overwriting : 1;
  /// A sync has failed, or its result is unknown. Pages may look clean that are not on the disk, so
  /// only a recovery can make anything durable.
  std::uint64_t is_in_doubt : 1;
  /// Nothing shows that the commit in the "durable" slot was synced. Recovery has yet to sync it.
  std::uint64_t is_unproven : 1;
  std::uint64_t syncer : 16;  ///< The owner that holds the sync lock, or zero.
  std::uint64_t turn : 39;    ///< Grows whenever the sync lock is taken or taken away.
};

/// The commit whose meta a slot holds. It is set before the slot gets a role.
struct SlotFacts {
  std::atomic<std::uint64_t> commit;
  std::atomic<std::uint64_t> end;
  std::atomic<std::uint64_t> pages_written;  ///< By this commit and all before it.
  std::atomic<std::uint64_t> checksum;       ///< Of the meta.
};

struct SyncState {
  std::atomic<std::uint64_t> roles;  ///< `SlotRoles`.
  std::array<SlotFacts, kMetaSlots> slots;
  std::atomic<std::uint64_t> failures;  ///< Syncs that have failed.
  /// How many syncers were passed over, and have not yet reported whether their sync failed.
  std::atomic<std::uint32_t> passed_over;
  Wakeups wakeups;
  std::atomic<std::uint32_t> writeback_steps;  ///< See `write_back_early`.
  /// Two handles share an open file description, so one could be told of the other's failure.
  std::atomic<bool> has_shared_errors;
};

/// See `WriterLock`.
struct WriterQueue {
  static constexpr std::size_t kSeats = 32;

  /// The owner id in the high 32 bits and the process id in the low 32; zero if unlocked.
  std::atomic<std::uint64_t> holder;
  /// If only one thread can release the lock, the owner id and that thread's id; otherwise zero.
  std::atomic<std::uint64_t> bound_thread;
  std::atomic<std::uint64_t> next_ticket;
  std::atomic<std::uint64_t> first_ticket;  ///< That of the first waiter.
  /// The first waiter has waited long enough, and nobody may take the lock ahead of it.
  std::atomic<bool> is_reserved;
  std::atomic<bool> wake_on_release;  ///< The first waiter has asked for that.
  /// A waiter sleeps on the seat of its ticket, so that it can be woken alone.
  std::array<std::atomic<std::uint32_t>, kSeats> seats;
  /// By seat, one more than the last ticket whose waiter gave up.
  std::array<std::atomic<std::uint64_t>, kSeats> abandoned;
};

/// These spread work over time, and among handles that may each be short-lived. Any value is safe.
struct Hints {
  std::atomic<std::uint32_t> open_handles;  ///< One that was never closed still counts.
  /// The last owner that a search for dead readers asked after, in each of its two groups.
  std::array<std::atomic<std::uint16_t>, 2> last_owner_asked;
  std::atomic<CommitId> last_commit_asked;  ///< See `GuestPins`.
  std::atomic<PageId> trimmed_to;  ///< The length that the last trim had to leave the file.
};

struct LockHeader {  // NOLINT(clang-analyzer-optin.performance.Padding): a line for each writer.
  std::atomic<std::uint64_t> magic;
  std::atomic<std::uint64_t> data_device;
  std::atomic<std::uint64_t> data_inode;
  std::atomic<std::uint32_t> next_owner;
  std::atomic<std::uint32_t> slot_capacity;  ///< The slots that the file is long enough for.
  std::atomic<std::uint32_t> slots_used;     ///< No slot from here on has ever been claimed.
  /// That of every user, as one that polls would wake none that sleeps.
  std::atomic<os::BackEnd> back_end;
  Hints hints;

  /// Counts publications. The newest commit is in `roots[sequence % 2]`.
  alignas(kCacheLine) std::atomic<std::uint64_t> sequence;
  std::array<SharedRoots, 2> roots;
  Wakeups commit_wakeups;  ///< For those who wait for a publication.

  alignas(kCacheLine) WriterQueue queue;
  alignas(kCacheLine) MetaHealth health;
  WriterState writer;
  /// Unless it is zero, this commit id and later ones may have been used before, in a file that has
  /// been put back. Any handle may set it, and the next commit moves it into its `History`.
  std::atomic<CommitId> put_back_from;
  /// It lies in one sector, so that a power cut leaves the roles and the slots of one moment.
  alignas(4 * kCacheLine) SyncState sync;
};

/// Stands for no hold, being later than every commit.
constexpr CommitId kNoHold = kCommitIdLimit;

struct alignas(kCacheLine) PinSlot {
  /// An owner above a 48-bit commit id, or zero. One word, so claiming a slot is also pinning.
  std::atomic<std::uint64_t> pin;
  std::atomic<std::int64_t> since_ms;
  std::atomic<std::uint32_t> process;
  /// The reader also needs this commit and every later one. `kNoHold` if it does not.
  std::atomic<CommitId> hold;

  [[nodiscard]] static std::uint64_t pack(OwnerId owner, CommitId commit) {
    return (owner.value << 48U) | (commit.value & (kCommitIdLimit.value - 1));
  }
  [[nodiscard]] static OwnerId owner_in(std::uint64_t pin) { return {pin >> 48U}; }
  [[nodiscard]] static CommitId commit_in(std::uint64_t pin) {
    return {pin & (kCommitIdLimit.value - 1)};
  }
};

constexpr std::size_t kLockHeaderSize = 1536;
constexpr std::uint32_t kFirstSlots = 40;
constexpr std::uint32_t kMaxSlots = 1U << 18U;

static_assert(sizeof(LockHeader) <= kLockHeaderSize && sizeof(PinSlot) == kCacheLine);
static_assert(offsetof(LockHeader, sequence) == kCacheLine);
static_assert(sizeof(SyncState) <= 4 * kCacheLine);
static_assert(sizeof(SlotRoles) == sizeof(std::uint64_t));
static_assert(std::atomic<std::uint64_t>::is_always_lock_free);

}  // namespace coppice
