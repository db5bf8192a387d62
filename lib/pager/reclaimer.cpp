#include "pager/reclaimer.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>

#include "os/failure.hpp"
#include "os/process.hpp"

namespace coppice {

void Reclaimer::refuse_stranded_readers() {
  if (!member_.commits().has_stranded_readers()) return;
  member_.clear_dead_pins();
  pins_.clear();
  const auto is_stranded = [&](CommitId pin) { return pin > newest(); };
  if (!collect_pins_patiently() || std::ranges::any_of(pins_, is_stranded)) {
    fail(Errc::in_use, file_.name(),
         "has gone back to commit " + to_string(newest()) +
             " after a failed sync, and cannot be written until the readers of later commits have "
             "ended");
  }
  member_.commits().clear_stranded_readers();
}

void Reclaimer::begin(bool is_short_of_room) {
  constexpr std::uint64_t kMostCommits = 8;
  has_looked_ = false;
  if (is_short_of_room || newest() - looked_on_ >= kMostCommits ||
      allocator_.map().held_pages() - held_after_look_ > slack()) {
    reclaim(false);
  }
}

void Reclaimer::before_taking(std::uint64_t pages) {
  if (!has_looked_ && pages > slack()) reclaim(false);
}

void Reclaimer::reclaim_all() { reclaim(true); }

void Reclaimer::reclaim(bool is_thorough) {
  constexpr unsigned kProbeEveryLooks = 64;
  constexpr std::int64_t kProbeEveryMs = 100;
  const std::int64_t now = os::coarse_time_ms();
  if (is_thorough || ++looks_since_probe_ >= kProbeEveryLooks ||
      std::abs(now - probed_ms_) >= kProbeEveryMs) {
    member_.clear_dead_pins();
    probed_ms_ = now;
    looks_since_probe_ = 0;
  }

  // Until a later meta says otherwise, recovery may fall back on the commit that the newest calls
  // durable. Only damage can make it do so, but it must not then find that commit overwritten.
  pins_ = {newest(), member_.commits().durable(), member_.commits().fallback()};
  if (!(is_thorough ? collect_pins_patiently() : member_.collect_pins(pins_))) return;
  std::ranges::sort(pins_);
  allocator_.reclaim(pins_);
  has_looked_ = true;
  looked_on_ = newest();
  held_after_look_ = allocator_.map().held_pages();
}

/// A guest chooses its commit in a few system calls, so this seldom waits.
bool Reclaimer::collect_pins_patiently() {
  constexpr int kTries = 200;
  for (int tries = 1; tries < kTries; ++tries) {
    if (member_.collect_pins(pins_)) return true;
    os::sleep_for(std::chrono::microseconds(50));
  }
  return false;
}

}  // namespace coppice
