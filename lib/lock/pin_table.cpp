#include "lock/pin_table.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "os/failure.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

bool try_claim(PinSlot& slot, std::uint64_t pin) {
  std::uint64_t free = 0;
  return slot.pin.load(std::memory_order_relaxed) == 0 &&
         slot.pin.compare_exchange_strong(free, pin);
}

}  // namespace

void PinTable::pin_newest(Pin& pin, Roots& roots) {
  pin.published = &file_.header().sequence;
  pin.process = file_.process();
  const auto aim = [&] {
    pin.sequence = pin.published->load();
    copy_roots(pin.sequence, roots);
    pin.word = PinSlot::pack(file_.owner(), roots.commit);
  };
  aim();
  if (pin.slot == nullptr || !try_claim(*pin.slot, pin.word)) {
    pin.slot = nullptr;  // In case this throws.
    pin.slot = &claim(pin.word);
  }
  // A writer that scanned before the pin was stored missed it. It can only reuse these pages, or
  // overwrite the roots just copied, after publishing a later commit, which the reload would show.
  while (pin.published->load() != pin.sequence) {
    aim();
    pin.slot->pin.store(pin.word);
  }
  sign(pin);
}

Roots PinTable::newest() const {
  Roots roots;
  for (;;) {
    const std::uint64_t sequence = file_.header().sequence.load();
    copy_roots(sequence, roots);
    if (file_.header().sequence.load() == sequence) return roots;
  }
}

void PinTable::copy_roots(std::uint64_t sequence, Roots& roots) const {
  char* out = reinterpret_cast<char*>(&roots);
  for (const std::atomic<std::uint64_t>& word : file_.header().roots[sequence % 2]) {
    store(out, word.load(std::memory_order_acquire));
    out += sizeof word;
  }
}

void PinTable::publish(const Roots& roots) {
  LockHeader& header = file_.header();
  const std::uint64_t sequence = header.sequence.load() + 1;
  const char* in = bytes_of(roots).data();
  for (std::atomic<std::uint64_t>& word : header.roots[sequence % 2]) {
    word.store(load<std::uint64_t>(in), std::memory_order_release);
    in += sizeof word;
  }
  header.sequence.store(sequence);
  header.commit_wakeups.wake_all();
}

PinSlot& PinTable::claim(std::uint64_t word) {
  assert(word != 0 && PinSlot::owner_in(word) == file_.owner());
  for (bool cleared = false;;) {
    const std::uint32_t slots = file_.slot_count();
    const auto claim_among = [&](std::uint32_t count) -> PinSlot* {
      for (std::uint32_t tried = 0; tried < std::min(count, slots); ++tried) {
        PinSlot& slot = file_.slot(rover_.fetch_add(1, std::memory_order_relaxed) % slots);
        if (try_claim(slot, word)) return &slot;
      }
      return nullptr;
    };
    // Only a few are tried while the table can take more, so that many pins cost O(1) each.
    constexpr std::uint32_t kGlance = 64;
    if (PinSlot* const slot = claim_among(kGlance)) return *slot;
    if (file_.try_add_slot()) {
      PinSlot& added = file_.slot(file_.slot_count() - 1);
      if (try_claim(added, word)) return added;
    } else if (PinSlot* const slot = claim_among(slots)) {
      return *slot;
    } else if (!std::exchange(cleared, true)) {
      clear_dead(Effort::for_list);
    } else if (!file_.grow()) {
      fail(Errc::in_use, file_.name(), "has 262,144 open read transactions, which is the limit");
    }
  }
}

template <class Visit>
void PinTable::for_each_pin(Visit&& visit) const {
  const std::uint32_t slots = file_.slot_count();
  for (std::uint32_t index = 0; index < slots; ++index) {
    PinSlot& slot = file_.slot(index);
    if (const std::uint64_t pin = slot.pin.load(); pin != 0) visit(pin, slot);
  }
}

void PinTable::collect(std::vector<CommitId>& commits) const {
  for_each_pin([&](std::uint64_t pin, const PinSlot& /*slot*/) {
    commits.push_back(PinSlot::commit_in(pin));
  });
}

CommitId PinTable::oldest_hold() const {
  CommitId oldest = kNoHold;
  for_each_pin([&](std::uint64_t /*pin*/, const PinSlot& slot) {
    oldest = std::min(oldest, slot.hold.load());
  });
  return oldest;
}

/// A scan reads every slot that was ever used, and the kernel's search for guests passes one lock
/// for each open handle. Killed handles still count, so the number of handles is capped.
std::uint64_t PinTable::idle_weight() const {
  constexpr std::uint32_t kMostHandles = 8192;
  constexpr std::uint64_t kToOnePin = 16;
  const LockHeader& header = file_.header();
  const std::uint32_t slots = header.slots_used.load(std::memory_order_relaxed);
  const std::uint32_t handles = header.hints.open_handles.load(std::memory_order_relaxed);
  return (std::min(slots, kMaxSlots) + std::min(handles, kMostHandles)) / kToOnePin;
}

void PinTable::clear_dead(Effort effort) {
  std::map<OwnerId, std::vector<PinSlot*>> slots_of;
  for_each_pin(
      [&](std::uint64_t pin, PinSlot& slot) { slots_of[PinSlot::owner_in(pin)].push_back(&slot); });
  std::erase_if(slots_of, [&](const auto& entry) { return file_.is_in_this_process(entry.first); });

  // Owners whose process id is in use are likely to be alive, and must not use up the whole search.
  // So the others, which have died or are in another namespace, get a search of their own.
  const auto most_alive = static_cast<std::size_t>(effort);
  std::array<std::vector<OwnerId>, 2> groups;
  for (const auto& [owner, slots] : slots_of) {
    const bool is_likely_alive =
        slots_of.size() <= most_alive || os::is_process_id_in_use(slots.front()->process.load());
    groups[is_likely_alive ? 0 : 1].push_back(owner);
  }
  for (std::size_t group = 0; group < groups.size(); ++group) {
    std::vector<OwnerId>& owners = groups[group];
    std::atomic<std::uint16_t>& last_asked = file_.header().hints.last_owner_asked[group];
    std::ranges::rotate(owners, std::ranges::upper_bound(owners, OwnerId{last_asked.load()}));
    std::size_t alive = 0;
    for (const OwnerId owner : owners) {
      last_asked = static_cast<std::uint16_t>(owner.value);
      if (file_.clear_if_dead(owner, slots_of[owner])) {
        ++dead_count_;
      } else if (++alive == most_alive) {
        break;
      }
    }
  }
}

std::vector<PinInfo> PinTable::list() const {
  std::vector<PinInfo> pins;
  for_each_pin([&](std::uint64_t pin, const PinSlot& slot) {
    pins.push_back(
        {PinSlot::commit_in(pin), slot.process.load(), slot.since_ms.load(), slot.hold.load()});
  });
  return pins;
}

}  // namespace coppice
