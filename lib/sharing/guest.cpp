#include "sharing/guest.hpp"

#include <algorithm>
#include <cassert>
#include <vector>

#include "os/on_exit.hpp"
#include "sharing/caller_locked.hpp"
#include "sharing/guest_pins.hpp"

namespace coppice {

Guest::Guest(const OpenFile& store, std::unique_ptr<FolderLocks> folder)
    : file_(store.file),
      folder_(std::move(folder)),
      locks_(file_.file(), os::RangeLocks::Scope::second_description, file_.path()) {
  if (folder_) {
    locks_.trust_whole_file_locks();
  } else {
    locks_.enter_as_guest();
  }
}

std::unique_ptr<Sharing> Guest::join_as_child(const OpenFile& store) const {
  if (!folder_) return std::make_unique<Guest>(store);
  return CallerLocked::join(store, std::make_unique<FolderLocks>(folder_.get()));
}

void Guest::unpin(const Pin& pin) noexcept {
  assert(pin.slot == nullptr);
  if (pin.hold != kNoHold) locks_.release_hold(pin.hold);
  locks_.unpin(pin.commit);
}

/// Choosing a commit checks the length of the file.
void Guest::start() { static_cast<void>(newest_commit()); }

CommitId Guest::newest_commit() {
  Pin pin;
  static_cast<void>(pin_newest_meta(pin));
  unpin(pin);
  return pin.commit;
}

Meta Guest::pin_newest_meta(Pin& pin) {
  const std::lock_guard guard(mutex_);
  for (int tries = 0;; ++tries) {
    // Pins are in time if the metas have not moved once they are set. A guest that keeps losing
    // that race makes writers pause their reclaiming instead.
    constexpr int kRaces = 3;
    std::optional<DataLocks::Choosing> choosing;
    if (tries >= kRaces) choosing.emplace(locks_);
    std::vector<CommitId> candidates;  // Those that are pinned, less the one that is kept.
    candidates.reserve(kMetaSlots);
    const OnExit unpin_others([&] {
      for (const CommitId commit : candidates) locks_.unpin(commit);
    });
    const MetaSlots metas(file_);
    const std::vector<std::size_t> slots = metas.candidates();
    for (const std::size_t slot : slots) {
      locks_.pin(metas[slot].roots.commit);
      candidates.push_back(metas[slot].roots.commit);
    }
    if (!choosing && !metas.are_settled()) continue;
    choosing.reset();

    const std::optional<std::size_t> chosen = choose(metas, slots);
    if (!chosen) continue;
    last_chosen_ = metas[*chosen].roots;
    const bool holds = file_.options().holds_later_commits;
    if (holds) locks_.hold(last_chosen_.commit);
    const auto kept = std::ranges::find(candidates, last_chosen_.commit);
    assert(kept != candidates.end());
    candidates.erase(kept);
    pin = {.commit = last_chosen_.commit, .hold = holds ? last_chosen_.commit : kNoHold};
    return metas[*chosen];
  }
}

std::optional<std::size_t> Guest::choose(const MetaSlots& metas,
                                         std::span<const std::size_t> slots) {
  // One of `slots` is at least as new as the last published commit. A torn slot, or the
  // choice of an older commit, may come from a write during our read. Such a result is accepted
  // only if a second read shows the same metas.
  const bool all_valid = std::ranges::all_of(
      kAllMetaSlots, [&](std::size_t slot) { return metas.has(slot) && !metas.is_spare(slot); });
  std::optional<std::size_t> chosen =
      metas.choose_again(last_chosen_, find_vouched_for(metas, slots));
  if (all_valid && chosen && *chosen == slots.front()) return chosen;
  if (!metas.are_settled()) return std::nullopt;
  // The metas are read once more, so that what the lock file says is no newer than they are.
  const std::optional<LastSync> last_sync =
      LockFileName{.data = file_.file(), .data_path = file_.path()}.last_sync();
  if (!metas.are_settled()) return std::nullopt;
  const CommitId synced = metas.synced(last_sync);
  if (!chosen || metas[*chosen].roots.commit < synced) {
    chosen = metas.choose(AfterCheck::do_nothing, synced);
  }
  // Beside a member, a meta that is torn may just be on its way.
  if (*chosen != slots.front() || !locks_.is_shared()) {
    recovery_ = metas.report(*chosen);
  }
  return chosen;
}

std::optional<Recovery> Guest::last_recovery() const {
  const std::lock_guard guard(mutex_);
  return recovery_;
}

/// Makes a system call only if the newest commit has unsynced pages that are not yet checked.
CommitId Guest::find_vouched_for(const MetaSlots& metas, std::span<const std::size_t> slots) const {
  if (slots.empty()) return {};
  const Meta& newest = metas[slots.front()];
  if (newest.roots == last_chosen_ || newest.durable == newest.roots.commit) return {};
  return locks_.newest_vouched_for(newest.durable);
}

std::vector<PinInfo> Guest::list_pins(Effort /*effort*/) {
  std::vector<PinInfo> pins;
  list_guest_pins(DataLocks::GuestSearch(locks_), pins);
  return pins;
}

}  // namespace coppice
