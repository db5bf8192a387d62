// The changes to a store's free space, and how they are written down.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "page/ids.hpp"

namespace coppice {

/// The fields named are those of `SpaceChange`.
enum class SpaceOp : std::uint8_t {
  resize = 1,  ///< The file ends at `extent.first`. Pages that come or go are free.
  take,        ///< The free `extent` is now in use.
  hold,        ///< `commit`, newer than every other holder, becomes one.
  retire,      ///< `extent`, born in `commit`, is out of use, and filed under the newest holder.
  release,     ///< `commit` is a holder no longer.
  keep,        ///< A named snapshot keeps the holder `commit` for commits before `until`.
};

/// One step. Played in order from a checkpoint, such steps rebuild a `SpaceMap`.
struct SpaceChange {
  SpaceOp kind{};
  Extent extent = {};
  CommitId commit = {};
  CommitId until = {};

  friend bool operator==(const SpaceChange&, const SpaceChange&) = default;
};

void append_change(std::string& log, const SpaceChange& change);

/// Removes the first change from `log`. Nothing if the bytes are not one.
[[nodiscard]] std::optional<SpaceChange> take_change(std::string_view& log);

}  // namespace coppice
