// The lock that admits one sync at a time, and the roles of the meta slots, which share its word.
#pragma once

#include <bit>
#include <chrono>
#include <optional>

#include "lock/shared_memory.hpp"

namespace coppice {

/// The commit in a meta slot.
struct SlotCommit {
  CommitId id{};
  PageId end{};
  std::uint64_t pages_written = 0;  ///< By this commit and all before it.
  std::uint64_t checksum = 0;       ///< Of its meta.
};

/// The last commit whose sync is known to have succeeded, and the slot of its meta.
struct LastSync {
  SlotCommit commit;
  std::size_t slot = 0;
};

/// Linux reports a failed write to just one sync of each open file description, and not at all to a
/// description that is opened afterwards. So a sync that succeeds proves nothing while another has
/// yet to tell its result. That is why only one runs at a time, and why the store is in doubt if a
/// syncer dies or is passed over.
///
/// This is a view of shared memory. It is thread-safe, and needs no writer lock unless it says so.
/// tests/meta/shared_sync.pml is a model of it.
class SyncLock {
 public:
  explicit SyncLock(SyncState& state) : state_(state) {}

  [[nodiscard]] SlotRoles roles() const { return std::bit_cast<SlotRoles>(state_.roles.load()); }
  [[nodiscard]] CommitId durable() const;
  /// It can only be trusted while the slot has a role, or under the writer lock.
  [[nodiscard]] SlotCommit commit_in(std::size_t slot) const;
  /// It also holds for a lock file whose users have all gone, unless the store was changed without.
  [[nodiscard]] std::optional<LastSync> last_sync() const;
  [[nodiscard]] std::uint64_t failures() const { return state_.failures; }

  // These need the writer lock.

  /// What is known of a commit that is found in the file.
  enum class Known : std::uint8_t { nothing, synced, sealed };
  /// Starts over from one slot, which holds the newest commit.
  void adopt(std::size_t slot, const SlotCommit& commit, Known known);
  /// Whether the next meta may have to go over the newest. If not, that stays so until it has.
  [[nodiscard]] bool is_out_of_slots() const;
  /// Returns the slot for the next meta. That is the newest's own only if the other two are the
  /// durable one and one that is being synced.
  [[nodiscard]] std::size_t claim_slot();
  void set_commit(std::size_t slot, const SlotCommit& commit);
  void set_newest(std::size_t slot);

  enum class Target : std::uint8_t {
    newest_slot,        ///< The commit that is the newest now. Writers go on meanwhile.
    under_writer_lock,  ///< Whatever the holder of the writer lock says when it releases this.
  };
  /// Takes the lock, if the roles are still as `seen`, in which it is free. Returns the new roles.
  [[nodiscard]] std::optional<SlotRoles> try_take(SlotRoles seen, OwnerId owner, Target target);
  /// Each ends the turn that began with `taken`, and returns false if it was over already. The
  /// first makes `slot` the durable one, and under the writer lock the newest too.
  bool release_as_synced(SlotRoles taken, std::size_t slot);
  bool release_in_doubt(SlotRoles taken) noexcept;
  /// Puts the store in doubt, if `owner` holds the lock. It must have died.
  void take_away_from(OwnerId owner) noexcept;

  /// Ends the turn of a syncer that seems to be stopped. It calls `report_back` if it goes on.
  void pass_over(SlotRoles seen) noexcept;
  void report_back() noexcept { --state_.passed_over; }
  /// A handle has opened the store. If a syncer has yet to report back, that may have been told of
  /// a failure of which the newcomer never will be, so the store is put in doubt.
  void note_newcomer() noexcept {
    if (state_.passed_over != 0) put_in_doubt();
  }

  void note_failure() noexcept;
  void put_in_doubt() noexcept;

  /// Sleeps for `time` at most, until the turn or the doubt in `seen` has changed.
  void wait(SlotRoles seen, std::chrono::nanoseconds time);

 private:
  /// Applies `change` to the roles, atomically, unless it returns false. Returns what it did.
  template <class Change>
  bool update(Change&& change) noexcept;
  void wake() noexcept;

  SyncState& state_;
};

}  // namespace coppice
