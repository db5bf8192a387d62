#include "alloc/reclaimer.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>

#include "os/failure.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

/// Repeats `collect` while a guest is choosing its commit. That takes a few system calls, so this
/// seldom waits.
template <class Collect>
bool patiently(Collect&& collect) {
  constexpr int kTries = 200;
  for (int tries = 1; tries < kTries; ++tries) {
    if (collect()) return true;
    os::sleep_for(std::chrono::microseconds(50));
  }
  return false;
}

}  // namespace

void Reclaimer::refuse_stranded_readers() {
  if (!member_.metas().has_stranded_readers()) return;
  member_.clear_dead_pins(Effort::unbounded);
  pins_.clear();
  const auto is_stranded = [&](CommitId pin) { return pin > newest(); };
  if (!patiently([&] { return member_.collect_pins(pins_); }) ||
      std::ranges::any_of(pins_, is_stranded)) {
    fail(Errc::in_use, file_.name(),
         "has gone back to commit " + to_string(newest()) +
             " after a failed sync, and cannot be written until the readers of later commits have "
             "ended");
  }
  member_.metas().clear_stranded_readers();
}

void Reclaimer::begin(bool is_short_of_room) {
  // Putting a scan off costs the space that it would free, so both limits are kept small.
  const std::uint64_t most_commits = std::max<std::uint64_t>(8, scan_size() / 32);
  has_scanned_ = false;
  if (is_short_of_room || newest() - scanned_on_ >= most_commits ||
      list_.held_pages() - held_after_scan_ > slack()) {
    reclaim_cheaply();
  }
}

void Reclaimer::before_taking(std::uint64_t pages) {
  if (!has_scanned_ && pages > slack()) reclaim_cheaply();
}

void Reclaimer::reclaim_all() {
  clear_dead_pins(Effort::for_space);
  if (patiently([&] { return collect_pins(); })) release_unpinned();
}

void Reclaimer::reclaim_cheaply() {
  // Finding dead readers takes system calls, so few scans do it.
  constexpr unsigned kClearEveryScans = 64;
  constexpr std::int64_t kClearEveryMs = 100;
  if (++scans_since_clearing_ >= kClearEveryScans ||
      std::abs(os::coarse_time_ms() - cleared_dead_ms_) >= kClearEveryMs) {
    clear_dead_pins(Effort::in_passing);
  }
  // A guest that is still choosing its commit could choose any. The next scan will see its pin.
  if (collect_pins()) release_unpinned();
}

void Reclaimer::clear_dead_pins(Effort effort) {
  member_.clear_dead_pins(effort);
  cleared_dead_ms_ = os::coarse_time_ms();
  scans_since_clearing_ = 0;
}

/// Lists the pins, with the commits that must stay whole even if nobody reads them.
bool Reclaimer::collect_pins() {
  pins_ = {newest()};  // A reader may pin it at any moment.
  member_.metas().list_crash_pins(pins_);
  return member_.collect_pins_on(list_, pins_);
}

void Reclaimer::release_unpinned() {
  std::ranges::sort(pins_);
  log_.release_unpinned(pins_, member_.oldest_hold_of_scan());
  has_scanned_ = true;
  scanned_on_ = newest();
  held_after_scan_ = list_.held_pages();
  lasting_commits_ = list_.held_commits().size();
}

}  // namespace coppice
