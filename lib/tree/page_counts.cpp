#include "tree/page_counts.hpp"

namespace coppice {
namespace {

class PageCounter {
 public:
  PageCounter(const Tree& tree, const PageVisitor& visitor) : tree_(tree), visitor_(visitor) {}

  PageCounts run() {
    if (tree_.root.is_empty()) return {};
    visit(tree_.root);
    const Node root = tree_.pages->load(tree_.root);
    if (!root || root.format() != tree_.format) {
      report_damage(0);
      return {};
    }
    path_.start_at(root);
    counts_.depth = root.level() + 1;
    count_from(root.level());
    return counts_;
  }

 private:
  /// Adds the page loaded at `level`, and all below it.
  void count_from(std::size_t level) {
    auto& [node, index] = path_[level];
    ++(level == 0 ? counts_.leaves : counts_.branches);
    (level == 0 ? counts_.leaf_bytes : counts_.branch_bytes) += node.used_bytes();
    node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
      const Extent extent = blob.extent(tree_.pages->geometry());
      counts_.large_value_pages += extent.count;
      if (visitor_.on_pages && blob.is_stored()) visitor_.on_pages(extent);
    });
    for (index = 0; level > 0 && index < node.slots(); ++index) {
      visit(node.child(index));
      const Node child = tree_.pages->load(node.child(index));
      if (tree_.fits(child, level - 1)) {
        path_[level - 1].node = child;
        count_from(level - 1);
      } else {
        report_damage(level - 1);
      }
    }
  }

  void visit(const PageRef& ref) const {
    if (visitor_.on_pages && ref.is_stored()) visitor_.on_pages(ref.extent());
  }

  void report_damage(std::size_t level) const {
    if (!visitor_.on_damage) tree_.fail_page(path_, level);
    visitor_.on_damage(tree_.fault_in_page(path_, level));
  }

  const Tree& tree_;
  const PageVisitor& visitor_;
  Path path_{};
  PageCounts counts_;
};

}  // namespace

TableStats stats_of(const Tree& tree, const PageCounts& counts) {
  const auto fill = [&](std::uint64_t bytes, std::uint64_t pages) {
    const std::uint64_t room = tree.pages->geometry().bytes_in(pages);
    return pages == 0 ? 0 : static_cast<double>(bytes) / static_cast<double>(room);
  };
  return {.id = tree.id.value,
          .records = tree.size(),
          .depth = counts.depth,
          .root_page = tree.root.page().value,
          .branch_pages = counts.branches,
          .leaf_pages = counts.leaves,
          .large_value_pages = counts.large_value_pages,
          .branch_fill = fill(counts.branch_bytes, counts.branches),
          .leaf_fill = fill(counts.leaf_bytes, counts.leaves)};
}

PageCounts count_pages(const Tree& tree, const PageVisitor& visitor) {
  return PageCounter(tree, visitor).run();
}

}  // namespace coppice
