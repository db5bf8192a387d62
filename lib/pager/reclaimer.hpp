// When a writer looks for pins, and frees what none of them sees.
#pragma once

#include <cstdint>
#include <vector>

#include "pager/allocator.hpp"
#include "pager/member.hpp"

namespace coppice {

/// Looking takes a system call, so small commits in a large store share one look. Every call needs
/// the writer lock.
class Reclaimer {
 public:
  Reclaimer(Member& member, const DataFile& file, Allocator& allocator)
      : member_(member), file_(file), allocator_(allocator) {}

  /// Throws while readers are on commits that a recovery has undone, as pages that they see look
  /// free.
  void refuse_stranded_readers();

  /// Starts a transaction, and looks if that is due or `is_short_of_room`.
  void begin(bool is_short_of_room);
  /// The transaction is about to have taken `pages` in all. If they are many, it is worth a look.
  void before_taking(std::uint64_t pages);
  /// Looks now, and first clears the pins of dead readers.
  void reclaim_all();

 private:
  [[nodiscard]] CommitId newest() const { return member_.commits().newest().roots.commit; }
  /// The pages that may wait to be freed, or be taken, without a look.
  [[nodiscard]] std::uint64_t slack() const { return allocator_.map().end().value / 256; }
  void reclaim(bool is_thorough);
  [[nodiscard]] bool collect_pins_patiently();

  Member& member_;
  const DataFile& file_;
  Allocator& allocator_;
  std::vector<CommitId> pins_;
  bool has_looked_ = false;  ///< In this transaction.
  CommitId looked_on_{};
  std::uint64_t held_after_look_ = 0;
  /// Finding dead readers takes a system call for each reader, so it is done more seldom still.
  std::int64_t probed_ms_ = 0;
  unsigned looks_since_probe_ = 0;
};

}  // namespace coppice
