// Whether a node from the file is safe to use. A checksum proves nothing about a forged one.
#pragma once

#include "page/node.hpp"

namespace coppice {

/// What is wrong with `node`, all `size()` bytes of which can be read, or null.
[[nodiscard]] const char* check_structure(const Geometry& geometry, Node node);

}  // namespace coppice
