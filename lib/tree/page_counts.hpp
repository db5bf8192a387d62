// Counting a tree's pages from its branches.
#pragma once

#include <cstdint>

#include "tree/tree.hpp"

namespace coppice {

struct PageCounts {
  std::size_t depth = 0;
  std::uint64_t branches = 0;
  std::uint64_t leaves = 0;
  std::uint64_t large_value_pages = 0;
};

/// Of the stored leaves, it reads only those that have large values.
[[nodiscard]] PageCounts count_pages(const Tree& tree);

}  // namespace coppice
