// Finding the readers that have died, and freeing their pins.
#pragma once

#include <cstddef>
#include <cstdint>

#include "lock/lock_file.hpp"

namespace coppice {

/// To ask after a reader is a system call, whose time grows with the number of handles. So a search
/// stops once it has found this many alive, and the next one, by any handle, goes on from there.
enum class Effort : std::uint16_t {
  in_passing = 16,  ///< For a writer, which searches again and again.
  for_space = 64,   ///< For a call that needs free pages, or counts them.
  for_list = 256,   ///< For a call that names the readers.
  unbounded = kMaxOwner,
};

/// Returns how many dead owners it has found.
[[nodiscard]] std::size_t clear_dead_readers(LockFile& file, Effort effort);

}  // namespace coppice
