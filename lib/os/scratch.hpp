// Files that have no name, and so vanish however their process ends.
#pragma once

#include <cstdint>
#include <string>

#include "os/file.hpp"

namespace coppice::os {

/// An empty file that nobody else can open, for about `size` bytes. It lies in TMPDIR, if that
/// can be written, or else in the first place that has room: beside `neighbour`, /var/tmp or /tmp.
/// If this process may write none of them, as in a chroot, it lies in memory.
[[nodiscard]] File scratch_file(const std::string& neighbour, std::uint64_t size);

}  // namespace coppice::os
