// Counting a tree's pages.
#pragma once

#include <cstdint>
#include <functional>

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

struct PageVisitor {
  /// Told of each branch, leaf and large value that is in the file.
  std::function<void(Extent)> on_pages;
  /// Told of each page that cannot be loaded. Without it, such a page throws.
  std::function<void(Fault)> on_damage;
};

/// Reads every branch and leaf.
[[nodiscard]] PageCounts count_pages(const Tree& tree, const PageVisitor& visitor = {});

[[nodiscard]] TableStats stats_of(const Tree& tree, const PageCounts& counts);

}  // namespace coppice
