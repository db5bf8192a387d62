#include "lock/pin_table.hpp"

#include <algorithm>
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
  const LockMemory& memory = file_.memory();
  for (bool cleared = false;;) {
    const std::uint32_t slots = memory.slot_count();
    const auto claim_among = [&](std::uint32_t count) -> PinSlot* {
      for (std::uint32_t tried = 0; tried < std::min(count, slots); ++tried) {
        PinSlot& slot = memory.slot(rover_.fetch_add(1, std::memory_order_relaxed) % slots);
        if (try_claim(slot, word)) return &slot;
      }
      return nullptr;
    };
    // Only a few are tried while the table can take more, so that many pins cost O(1) each.
    constexpr std::uint32_t kGlance = 64;
    if (PinSlot* const slot = claim_among(kGlance)) return *slot;
    if (memory.try_add_slot()) {
      PinSlot& added = memory.slot(memory.slot_count() - 1);
      if (try_claim(added, word)) return added;
    } else if (PinSlot* const slot = claim_among(slots)) {
      return *slot;
    } else if (!std::exchange(cleared, true)) {
      clear_dead(Effort::for_list);
    } else if (!memory.grow()) {
      fail(Errc::in_use, file_.name(), "has 262,144 open read transactions, which is the limit");
    }
  }
}

template <class Visit>
void PinTable::for_each_pin(Visit&& visit) const {
  const LockMemory& memory = file_.memory();
  const std::uint32_t slots = memory.slot_count();
  for (std::uint32_t index = 0; index < slots; ++index) {
    const PinSlot& slot = memory.slot(index);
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

/// A scan reads every slot that was ever used, and its search for guests passes a lock of each open
/// handle. The count of those can be too high, which must not put scans off for long.
std::uint64_t PinTable::idle_weight() const {
  constexpr std::uint32_t kMostHandles = 8192;
  constexpr std::uint64_t kToOnePin = 16;
  const LockHeader& header = file_.header();
  const std::uint32_t slots = header.slots_used.load(std::memory_order_relaxed);
  const std::uint32_t handles = header.hints.open_handles.load(std::memory_order_relaxed);
  return (std::min(slots, kMaxSlots) + std::min(handles, kMostHandles)) / kToOnePin;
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
