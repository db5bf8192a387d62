// What a writer knows of the commits that guests pin.
#pragma once

#include <atomic>
#include <vector>

#include "lock/data_locks.hpp"
#include "lock/pin_table.hpp"
#include "space/free_list.hpp"

namespace coppice {

/// To find every pin takes time quadratic in their number. So with many guests, a scan checks
/// only the newest commits and a few older ones. It treats the others as still pinned, which is
/// safe, as it only puts off the release of their pages.
class GuestPins {
 public:
  /// Each scan checks the older commits that follow `last_asked`, which all writers share.
  GuestPins(const DataLocks& locks, std::atomic<CommitId>& last_asked)
      : locks_(locks), last_asked_(last_asked) {}

  /// Adds to the members' `pins` each commit that `list` holds and that a guest may pin.
  /// False if that cannot be told just now. Only for the holder of the writer lock.
  [[nodiscard]] bool collect(const FreeList& list, std::vector<CommitId>& pins);

  [[nodiscard]] DataLocks::GuestSearch search() const { return DataLocks::GuestSearch(locks_); }
  /// Whether the last `collect` met any guest.
  [[nodiscard]] bool has_met_guests() const { return has_met_guests_; }

  /// What the search for guests adds to a scan, counted in pins that would cost as much.
  [[nodiscard]] std::uint64_t weight() const { return believed_.empty() ? 0 : 256; }

 private:
  /// `pins` is in ascending order.
  void sample(const DataLocks::GuestSearch& search, const FreeList& list,
              const std::vector<CommitId>& pins);

  const DataLocks& locks_;
  std::atomic<CommitId>& last_asked_;
  bool has_met_guests_ = false;
  std::vector<CommitId> believed_;  ///< What the last scan took to be pinned, ascending.
};

/// Appends the pins that other handles hold as guests. Of their holds, only the oldest is shown.
void list_guest_pins(DataLocks::GuestSearch search, std::vector<PinInfo>& pins);

}  // namespace coppice
