#include "sharing/guest.hpp"

#include <algorithm>
#include <vector>

#include "commit/recovery.hpp"
#include "page/bytes.hpp"
#include "page/checksum.hpp"
#include "sharing/caller_locked.hpp"
#include "sharing/guest_pins.hpp"

namespace coppice {
namespace {

/// Pins the commits that a guest may settle on, and lets go of those that it does not.
class Candidates {
 public:
  explicit Candidates(DataLocks& locks) : locks_(locks) { pinned_.reserve(kMetaSlots); }
  Candidates(const Candidates&) = delete;
  Candidates& operator=(const Candidates&) = delete;
  ~Candidates() {
    for (const CommitId commit : pinned_) locks_.unpin(commit);
  }

  void pin(CommitId commit) {
    locks_.pin(commit);
    pinned_.push_back(commit);
  }
  void keep(CommitId commit) { pinned_.erase(std::ranges::find(pinned_, commit)); }

 private:
  DataLocks& locks_;
  std::vector<CommitId> pinned_;
};

}  // namespace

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
  for (int tries = 0, waits = 0;; ++tries) {
    // Pins are in time if the metas have not moved once they are set. A guest that keeps losing
    // that race makes writers pause their reclaiming instead.
    constexpr int kRaces = 3;
    std::optional<DataLocks::Choosing> choosing;
    if (tries >= kRaces) choosing.emplace(locks_);
    Candidates candidates(locks_);
    const MetaSlots metas = file_.read_metas();
    const std::vector<std::size_t> slots = candidate_slots(file_, metas);
    for (const std::size_t slot : slots) candidates.pin(metas[slot].roots.commit);
    const auto are_settled = [&] { return bytes_of(file_.read_metas()) == bytes_of(metas); };
    if (!choosing && !are_settled()) continue;
    choosing.reset();
    if (waits_for_torn_slot(metas, waits)) continue;

    // One of these is at least as new as the commit that was last published. A torn slot, or the
    // choice of an older commit, may come from a write during our read. Such a result is accepted
    // only if a second read shows the same metas.
    const bool all_valid =
        std::ranges::all_of(metas, [&](const Meta& meta) { return file_.owns(meta); });
    const std::optional<std::size_t> chosen =
        choose_slot_again(file_, metas, slots, last_chosen_, find_vouched_for(metas, slots));
    if (chosen) last_chosen_ = metas[*chosen].roots;
    const bool is_newest = chosen && *chosen == slots.front();
    if (!(all_valid && is_newest) && !are_settled()) continue;
    if (!chosen) fail_none_whole(file_, metas);
    const bool holds = file_.options().holds_later_commits;
    if (holds) locks_.hold(last_chosen_.commit);
    candidates.keep(last_chosen_.commit);
    pin = {.commit = last_chosen_.commit, .hold = holds ? last_chosen_.commit : kNoHold};
    return metas[*chosen];
  }
}

/// Asks only if there could be pages to check.
CommitId Guest::find_vouched_for(const MetaSlots& metas, std::span<const std::size_t> slots) const {
  if (slots.empty()) return {};
  const Meta& newest = metas[slots.front()];
  if (newest.roots == last_chosen_ || newest.durable == newest.roots.commit) return {};
  return locks_.newest_vouched_for(newest.durable);
}

/// During a sync, a writer may overwrite the newest meta in its own slot. Choosing among the other
/// two would be safe, but could go back in time. So a torn slot gets a while to become whole,
/// unless it has had that while before.
bool Guest::waits_for_torn_slot(const MetaSlots& metas, int& waits) {
  constexpr int kMostWaits = 100;
  const auto is_torn = [&](const Meta& meta) { return meta.magic == kMagic && !file_.owns(meta); };
  if (std::ranges::none_of(metas, is_torn)) return false;
  const std::uint64_t sum = checksum(bytes_of(metas), 0);
  if (sum != torn_metas_) waits = 0;
  if (sum == lastingly_torn_metas_ || waits == kMostWaits) {
    lastingly_torn_metas_ = sum;
    return false;
  }
  torn_metas_ = sum;
  if (waits++ != 0) os::sleep_for(std::chrono::milliseconds(1));
  return true;
}

std::vector<PinInfo> Guest::list_pins(Effort /*effort*/) {
  std::vector<PinInfo> pins;
  list_guest_pins(DataLocks::GuestSearch(locks_), pins);
  return pins;
}

}  // namespace coppice
