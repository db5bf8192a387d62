// What a meta knows of when commits were made, so that a copy can tell if its source was put back.
#pragma once

#include <array>
#include <cstdint>

#include "page/ids.hpp"

namespace coppice {

/// A commit, and a time in milliseconds since 1970.
struct [[gnu::packed]] Moment {
  std::uint64_t commit : 48 = 0;
  std::uint64_t time_ms : 44 = 0;
  /// Of a start, how surely the file had been touched since its last meta: the bit width of the
  /// milliseconds between the two, which are capped at about a second.
  std::uint64_t doubt : 4 = 0;

  [[nodiscard]] static Moment at(CommitId commit, std::int64_t time_ms, std::int64_t gap_ms = 0);
};

/// A store that is put back to an older file makes the same commit ids again, but later. That can
/// only begin with the first commit after an open or a rollback, which is called a start.
struct History {
  /// When this meta was written. It never goes back, even if the clock does.
  Moment written;
  /// In a backup or a replica, the source's commit that it equals, and a time when that existed.
  Moment copied;
  /// The last two starts, and the most doubtful ones before them, oldest first.
  std::array<Moment, 6> starts;

  void note_written(CommitId commit, std::int64_t now_ms);
  /// The commit just noted is a start, in a file that was touched `gap_ms` after its last meta.
  void note_start(std::int64_t gap_ms);
  /// Whether this store made its commit of that id after `moment`, which so is not from its past.
  [[nodiscard]] bool has_left(const Moment& moment) const;
};
static_assert(sizeof(History) == 96);

}  // namespace coppice
