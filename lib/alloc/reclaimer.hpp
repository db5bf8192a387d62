// Scanning the pins, and freeing the pages that none of them sees.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "alloc/free_list_log.hpp"
#include "sharing/member.hpp"

namespace coppice {

/// A scan takes a system call, so small commits in a large store share one. Every call needs the
/// writer lock.
class Reclaimer {
 public:
  Reclaimer(Member& member, const DataFile& file, const FreeList& list, FreeListLog& log)
      : member_(member), file_(file), list_(list), log_(log) {}

  /// Throws while readers are on commits that a recovery has undone, because the pages that they
  /// see look free.
  void refuse_stranded_readers();

  /// Starts a transaction, and scans if one is due or if the store `is_short_of_room`.
  void begin(bool is_short_of_room);
  /// The transaction is about to have taken `pages` in all. If they are many, it is worth a scan.
  void before_taking(std::uint64_t pages);
  /// Clears the pins of dead readers, and scans now.
  void reclaim_all();

 private:
  [[nodiscard]] CommitId newest() const { return member_.metas().newest().roots.commit; }
  /// How many pages may wait to be freed, or be taken, without a scan.
  [[nodiscard]] std::uint64_t slack() const {
    return std::max(list_.end().value / 256, scan_size() / 8);
  }
  /// How many pins, held commits and idle handles a scan looks at. The more there are, the rarer
  /// scans become, so that their cost for each commit stays constant.
  [[nodiscard]] std::uint64_t scan_size() const {
    return pins_.size() + lasting_commits_ + member_.idle_weight();
  }
  void reclaim_cheaply();
  void clear_dead_pins(Effort effort);
  [[nodiscard]] bool collect_pins();
  void release_unpinned();

  Member& member_;
  const DataFile& file_;
  const FreeList& list_;
  FreeListLog& log_;
  std::vector<CommitId> pins_;
  bool has_scanned_ = false;  ///< In this transaction.
  CommitId scanned_on_{};
  std::uint64_t held_after_scan_ = 0;
  std::uint64_t lasting_commits_ = 0;  ///< Those that the last scan left held.
  std::int64_t cleared_dead_ms_ = 0;
  unsigned scans_since_clearing_ = 0;
};

}  // namespace coppice
