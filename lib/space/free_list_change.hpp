// The changes to a store's free list, and how they are written down.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "page/ids.hpp"

namespace coppice {

/// The fields named are those of `FreeListChange`.
enum class FreeListOp : std::uint8_t {
  resize = 1,  ///< The file ends at `extent.first`. Pages that come or go are free.
  take,        ///< The free `extent` is now in use.
  hold,        ///< `commit` is now held. It is newer than every other that is.
  retire,      ///< `extent`, born in `commit`, is out of use, and the newest held commit sees it.
  release,     ///< `commit` is held no longer.
  retain,      ///< The held `commit` is a named snapshot in the commits before `until`.
};

/// One step. Played in order from a checkpoint, such steps rebuild a `FreeList`.
struct FreeListChange {
  FreeListOp kind{};
  Extent extent = {};
  CommitId commit = {};
  CommitId until = {};

  friend bool operator==(const FreeListChange&, const FreeListChange&) = default;
};

void append_change(std::string& log, const FreeListChange& change);

/// Moves the first change of `log` to `change`. Returns false if the bytes are not one.
[[nodiscard]] bool take_change(std::string_view& log, FreeListChange& change);

}  // namespace coppice
