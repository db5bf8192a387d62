// Counting a tree's pages.
#pragma once

#include <cstdint>

#include "tree/tree.hpp"

namespace coppice {

struct PageCounts {
  std::size_t depth = 0;
  std::uint64_t branches = 0;
  std::uint64_t leaves = 0;
  std::uint64_t large_value_pages = 0;
  std::uint64_t branch_bytes = 0;  ///< In use.
  std::uint64_t leaf_bytes = 0;    ///< In use.
};

/// Reads every branch and leaf.
[[nodiscard]] PageCounts count_pages(const Tree& tree);

}  // namespace coppice
