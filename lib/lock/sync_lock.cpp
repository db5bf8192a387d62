#include "lock/sync_lock.hpp"

#include "os/process.hpp"

namespace coppice {
namespace {

std::uint64_t word_of(SlotRoles roles) { return std::bit_cast<std::uint64_t>(roles); }

void free_lock(SlotRoles& roles) {
  roles.syncer = 0;
  roles.syncing = kNoSlot;
  ++roles.turn;
}

}  // namespace

template <class Change>
bool SyncLock::update(Change&& change) noexcept {
  for (std::uint64_t word = state_.roles.load();;) {
    auto roles = std::bit_cast<SlotRoles>(word);
    if (!change(roles)) return false;
    if (state_.roles.compare_exchange_weak(word, word_of(roles))) return true;
  }
}

CommitId SyncLock::durable() const {
  // The slot can only be reused after another has become the durable one, which ends a turn.
  for (SlotRoles seen = roles();;) {
    const CommitId commit = commit_in(seen.durable).id;
    const SlotRoles now = roles();
    if (now.turn == seen.turn) return commit;
    seen = now;
  }
}

SlotCommit SyncLock::commit_in(std::size_t slot) const {
  // Any process can write the lock file, so what it says is never trusted to be in range.
  const SlotFacts& facts = state_.slots[slot % kMetaSlots];
  return {{facts.commit}, {facts.end}, facts.pages_written, facts.checksum};
}

std::optional<LastSync> SyncLock::last_sync() const {
  const SlotRoles seen = roles();
  if (seen.is_unproven != 0) return std::nullopt;
  return LastSync{commit_in(seen.durable), seen.durable % kMetaSlots};
}

bool SyncLock::is_out_of_slots() const {
  const SlotRoles seen = roles();
  return seen.syncing != kNoSlot && seen.syncing != seen.durable && seen.newest != seen.durable &&
         seen.newest != seen.syncing;
}

void SyncLock::adopt(std::size_t slot, const SlotCommit& commit, Known known) {
  set_commit(slot, commit);
  update([&](SlotRoles& roles) {
    roles.newest = roles.durable = slot & 3U;
    roles.is_overwriting = 0;
    roles.is_unproven = known == Known::nothing ? 1 : 0;
    roles.is_in_doubt = known == Known::sealed ? 0 : 1;
    free_lock(roles);
    return true;
  });
}

std::size_t SyncLock::claim_slot() {
  std::size_t slot = 0;
  update([&](SlotRoles& roles) {
    // Going round the slots overwrites the oldest meta, and so mostly spares the fallback commit's.
    for (std::size_t step = 1; step < kMetaSlots; ++step) {
      slot = (roles.newest + step) % kMetaSlots;
      if (slot != roles.durable && slot != roles.syncing) return false;
    }
    slot = roles.newest % kMetaSlots;
    roles.is_overwriting = 1;
    return true;
  });
  return slot;
}

void SyncLock::set_commit(std::size_t slot, const SlotCommit& commit) {
  SlotFacts& facts = state_.slots[slot];
  facts.commit.store(commit.id.value, std::memory_order_release);
  facts.end.store(commit.end.value, std::memory_order_release);
  facts.checksum.store(commit.checksum, std::memory_order_release);
  facts.pages_written.store(commit.pages_written, std::memory_order_release);
}

void SyncLock::set_newest(std::size_t slot) {
  bool lets_sync_start = false;
  update([&](SlotRoles& roles) {
    lets_sync_start = roles.is_overwriting != 0 && roles.syncer == 0;
    roles.newest = slot & 3U;
    roles.is_overwriting = 0;
    return true;
  });
  if (lets_sync_start) wake();
}

std::optional<SlotRoles> SyncLock::try_take(SlotRoles seen, OwnerId owner, Target target) {
  SlotRoles taken = seen;
  taken.syncer = owner.value & kMaxOwner;
  if (target == Target::newest_slot) taken.syncing = seen.newest;
  ++taken.turn;
  std::uint64_t word = word_of(seen);
  if (!state_.roles.compare_exchange_strong(word, word_of(taken))) return std::nullopt;
  return taken;
}

bool SyncLock::release_as_synced(SlotRoles taken, std::size_t slot) {
  const bool was_ours = update([&](SlotRoles& roles) {
    if (roles.turn != taken.turn) return false;
    roles.durable = slot & 3U;
    if (taken.syncing == kNoSlot) {
      roles.newest = slot & 3U;
      roles.is_overwriting = roles.is_unproven = 0;
      // Only a recovery syncs a store that is in doubt, and that settles it.
      if (taken.is_in_doubt != 0) roles.is_in_doubt = 0;
    }
    free_lock(roles);
    return true;
  });
  wake();
  return was_ours;
}

bool SyncLock::release_in_doubt(SlotRoles taken) noexcept {
  const bool was_ours = update([&](SlotRoles& roles) {
    if (roles.turn != taken.turn) return false;
    roles.is_in_doubt = 1;
    free_lock(roles);
    return true;
  });
  wake();
  return was_ours;
}

void SyncLock::take_away_from(OwnerId owner) noexcept {
  if (const SlotRoles seen = roles(); seen.syncer == owner.value) release_in_doubt(seen);
}

void SyncLock::pass_over(SlotRoles seen) noexcept {
  ++state_.passed_over;
  if (!release_in_doubt(seen)) report_back();
}

void SyncLock::note_failure() noexcept {
  ++state_.failures;
  put_in_doubt();
}

void SyncLock::put_in_doubt() noexcept {
  update([](SlotRoles& roles) {
    roles.is_in_doubt = 1;
    return true;
  });
  wake();
}

void SyncLock::wait(SlotRoles seen, std::chrono::nanoseconds time) {
  const auto must_wait = [&] {
    const SlotRoles now = roles();
    const bool is_unchanged = now.turn == seen.turn && now.is_in_doubt == seen.is_in_doubt;
    return is_unchanged && (now.syncer != 0 || now.is_overwriting != 0);
  };
  state_.wakeups.sleep_if(must_wait, time);
}

void SyncLock::wake() noexcept { state_.wakeups.wake_all(); }

}  // namespace coppice
