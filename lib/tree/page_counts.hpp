// Counting a tree's pages, or estimating them in constant time.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <vector>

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

/// Reads evenly spaced pages at each level, up to a fixed number, and takes them to stand for the
/// rest. The depth is always exact, and so are the counts of a tree that has no more pages than
/// that at any level. The bytes in use are left out. For one thread at a time.
class PageEstimator {
 public:
  [[nodiscard]] PageCounts estimate(const Tree& tree);

 private:
  /// What a page adds to the level below it.
  struct Summary {
    std::uint64_t checksum = 0;  ///< Of the page.
    std::uint64_t children = 0;
    /// Of a branch, the children that may lead to large values. Of a leaf, those values' pages.
    std::uint64_t large = 0;
  };

  /// Which children count, and can be chosen.
  enum class Children : std::uint8_t { all, with_large_values };

  /// Returns, for each level, the estimated number of such children that its pages have. Those of
  /// leaves are the pages of large values.
  [[nodiscard]] std::array<double, kMaxDepth + 1> sample(const Tree& tree, std::size_t root_level,
                                                         Children kind);
  void choose_children(const Tree& tree, std::size_t level, Children kind, std::uint64_t total);
  [[nodiscard]] Summary summary_of(const Tree& tree, const PageRef& ref, std::size_t level);

  /// Bindings ask about the same tree again and again.
  PageRef last_root_;
  PageCounts last_counts_;
  std::vector<PageRef> chosen_;
  std::vector<PageRef> next_;
  /// Most of the pages chosen are those of the last time, so they need not be read again.
  std::vector<Summary> remembered_;
};

}  // namespace coppice
