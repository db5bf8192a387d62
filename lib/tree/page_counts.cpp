#include "tree/page_counts.hpp"

namespace coppice {
namespace {

/// Adds the page loaded at `level`, and all below it.
void count_from(const Tree& tree, Path& path, std::size_t level, PageCounts& counts) {
  auto& [node, index] = path[level];
  ++(level == 0 ? counts.leaves : counts.branches);
  (level == 0 ? counts.leaf_bytes : counts.branch_bytes) += node.used_bytes();
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    counts.large_value_pages += blob.extent(tree.pages->geometry()).count;
  });
  for (index = 0; level > 0 && index < node.slots(); ++index) {
    tree.enter_child(path, level - 1);
    count_from(tree, path, level - 1, counts);
  }
}

}  // namespace

PageCounts count_pages(const Tree& tree) {
  if (tree.root.is_empty()) return {};
  Path path;
  tree.enter_root(path);
  PageCounts counts{.depth = path.root_level() + 1};
  count_from(tree, path, path.root_level(), counts);
  return counts;
}

}  // namespace coppice
