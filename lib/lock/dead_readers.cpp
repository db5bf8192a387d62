#include "lock/dead_readers.hpp"

#include <algorithm>
#include <map>
#include <span>
#include <vector>

#include "os/process.hpp"

namespace coppice {
namespace {

/// A handle in another process, and the slots that it pins.
struct OtherReader {
  OwnerId owner;
  std::vector<PinSlot*> slots;
};

/// In the order of their owners.
std::vector<OtherReader> readers_in_other_processes(const LockFile& file) {
  std::map<OwnerId, std::vector<PinSlot*>> slots_of;
  const std::uint32_t count = file.memory().slot_count();
  for (std::uint32_t index = 0; index < count; ++index) {
    PinSlot& slot = file.memory().slot(index);
    const std::uint64_t pin = slot.pin.load();
    if (pin != 0) slots_of[PinSlot::owner_in(pin)].push_back(&slot);
  }
  std::vector<OtherReader> readers;
  for (auto& [owner, slots] : slots_of) {
    if (!file.is_in_this_process(owner)) readers.push_back({owner, std::move(slots)});
  }
  return readers;
}

/// Starts after the owner `last_asked`, and moves that on. Returns how many were dead.
std::size_t ask_in_turn(LockFile& file, std::span<OtherReader> readers,
                        std::atomic<std::uint16_t>& last_asked, std::size_t most_alive) {
  const OwnerId last{last_asked.load()};
  std::ranges::rotate(readers, std::ranges::upper_bound(readers, last, {}, &OtherReader::owner));
  std::size_t dead = 0;
  for (const auto& [owner, slots] : readers) {
    last_asked = static_cast<std::uint16_t>(owner.value);
    if (file.clear_if_dead(owner, slots)) {
      ++dead;
    } else if (--most_alive == 0) {
      break;
    }
  }
  return dead;
}

}  // namespace

std::size_t clear_dead_readers(LockFile& file, Effort effort) {
  const auto most_alive = static_cast<std::size_t>(effort);
  std::vector<OtherReader> readers = readers_in_other_processes(file);
  // Those whose process id is in use are likely to be alive, and must not use up the whole search.
  // The others have died or are in another namespace, so they too have to be asked after.
  std::vector<OtherReader> likely_alive;
  std::vector<OtherReader> others;
  for (OtherReader& reader : readers) {
    const bool is_likely_alive = readers.size() <= most_alive ||
                                 os::is_process_id_in_use(reader.slots.front()->process.load());
    (is_likely_alive ? likely_alive : others).push_back(std::move(reader));
  }
  auto& last_asked = file.header().hints.last_owner_asked;
  return ask_in_turn(file, likely_alive, last_asked[0], most_alive) +
         ask_in_turn(file, others, last_asked[1], most_alive);
}

}  // namespace coppice
