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
  std::uint64_t leaf_bytes = 0;    ///< In use, in the leaves that were read.
};

/// Which stored leaves to read. The rest are counted from their parents.
enum class ReadLeaves : std::uint8_t { all, with_large_values };

[[nodiscard]] PageCounts count_pages(const Tree& tree, ReadLeaves read);

}  // namespace coppice
