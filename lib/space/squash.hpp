// Shortening a part of the free list's log.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "page/ids.hpp"

namespace coppice {

/// Returns changes that have the same effect as `log`, which holds the changes of whole commits to
/// a file that ended at `end`. Returns nothing if they shrink the file, concern a named snapshot,
/// or have long extents.
[[nodiscard]] std::optional<std::string> squash(std::string_view log, PageId end);

}  // namespace coppice
