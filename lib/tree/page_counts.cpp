#include "tree/page_counts.hpp"
#include <cmath>
#include "os/failure.hpp"
#include "page/page_codec.hpp"
#include "tree/packing.hpp"
#include "tree/walk.hpp"

namespace coppice {
namespace {

class PageCounter {
 public:
  PageCounter(const Tree& tree, const PageVisitor& visitor) : walk_(tree), visitor_(visitor) {}

  PageCounts run() {
    const PackingRecord packing = record_of(tree_.dictionaries);
    for (const BlobRef& blob : {packing.current.blob, packing.former.blob}) {
      if (blob.is_stored()) count_blob(blob);
    }
    if (tree_.root.is_empty()) return counts_;
    visit(tree_.root);
    const Node root = tree_.pages->load(tree_.root);
    if (!tree_.fits(root)) {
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
    counts_.large_value_pages += (node.size() / node.page_size()) - 1;
    node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) { count_blob(blob); });
    for (index = 0; level > 0 && index < node.slots(); ++index) {
      walk_.renew_above(path_, level - 1);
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

  void count_blob(const BlobRef& blob) {
    const Extent extent = blob.extent(tree_.pages->geometry());
    counts_.large_value_pages += extent.count;
    if (visitor_.on_pages && blob.is_stored()) visitor_.on_pages(extent);
  }

  void visit(const PageRef& ref) const {
    if (visitor_.on_pages && ref.is_stored()) visitor_.on_pages(tree_.pages->extent_of(ref));
  }

  void report_damage(std::size_t level) const {
    if (!visitor_.on_damage) tree_.fail_page(path_, level);
    visitor_.on_damage(tree_.fault_in_page(path_, level));
  }

  Walk walk_;
  const Tree& tree_ = walk_.tree();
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

namespace {

/// The pages read at each level. Fan-outs vary little, and the sizes of large values more.
constexpr std::uint64_t kSampledBranches = 96;
constexpr std::uint64_t kSampledLeaves = 256;

/// Whether a large value lies below. A dirty branch is not searched, as that could take long.
bool may_have_blobs(const PageRef& ref) {
  if (ref.is_stored()) return ref.has_blobs();
  const Node node(ref.dirty_page());
  return !node.is_leaf() || node.header().has_blobs != 0;
}

Node load_sample(const Tree& tree, const PageRef& ref, std::size_t level) {
  const Node node = tree.pages->load(ref);
  if (!tree.fits(node, level)) {
    const char* const what = tree.pages->open(ref).fault;
    fail_corrupt(tree.file,
                 tree.fault_at(ref.extent(), {}, what != nullptr ? what : kWrongKind).message);
  }
  return node;
}

std::uint64_t rounded(double count) { return static_cast<std::uint64_t>(std::llround(count)); }

}  // namespace

PageCounts PageEstimator::estimate(const Tree& tree) {
  if (tree.root.is_empty()) return {};
  if (tree.root == last_root_) return last_counts_;
  Path path;
  tree.enter_root(path);
  const std::size_t top = path.root_level();
  const auto pages = sample(tree, top, Children::all);
  PageCounts counts{.depth = top + 1, .leaves = rounded(pages[1])};
  for (std::size_t level = 1; level <= top; ++level) counts.branches += rounded(pages[level + 1]);
  if (tree.root.is_stored() ? tree.root.has_blobs() : tree.may_have_blobs) {
    counts.large_value_pages = rounded(sample(tree, top, Children::with_large_values)[0]);
  }
  if (tree.root.is_stored()) {
    last_root_ = tree.root;
    last_counts_ = counts;
  }
  return counts;
}

std::array<double, kMaxDepth + 1> PageEstimator::sample(const Tree& tree, std::size_t root_level,
                                                        Children kind) {
  std::array<double, kMaxDepth + 1> counts{};
  counts[root_level + 1] = 1;
  chosen_ = {tree.root};
  // Leaves are counted from their parents, and read only for their large values.
  const std::size_t lowest = kind == Children::all ? 1 : 0;
  for (std::size_t level = root_level + 1; level-- > lowest && !chosen_.empty();) {
    std::uint64_t total = 0;
    for (const PageRef& ref : chosen_) {
      const Summary summary = summary_of(tree, ref, level);
      total += kind == Children::all ? summary.children : summary.large;
    }
    counts[level] =
        counts[level + 1] * static_cast<double>(total) / static_cast<double>(chosen_.size());
    if (level > lowest) choose_children(tree, level, kind, total);
  }
  return counts;
}

/// Replaces the chosen pages by some of their `total` children of that kind.
void PageEstimator::choose_children(const Tree& tree, std::size_t level, Children kind,
                                    std::uint64_t total) {
  const std::uint64_t wanted = std::min(total, level == 1 ? kSampledLeaves : kSampledBranches);
  // One from each of `wanted` equal stretches. Its place there varies, so that no pattern that
  // repeats in the data can keep step with the choice.
  const auto position_of = [&](std::uint64_t stretch) {
    const std::uint64_t first = stretch * total / wanted;
    const std::uint64_t length = ((stretch + 1) * total / wanted) - first;
    return first + (((stretch * 0x9E3779B97F4A7C15U) >> 32U) * length >> 32U);
  };
  next_.clear();
  std::uint64_t passed = 0;
  for (const PageRef& ref : chosen_) {
    const Summary summary = summary_of(tree, ref, level);
    const std::uint64_t count = kind == Children::all ? summary.children : summary.large;
    while (next_.size() < wanted && position_of(next_.size()) < passed + count) {
      const Node branch = load_sample(tree, ref, level);
      std::size_t slot = position_of(next_.size()) - passed;
      for (std::size_t at = 0; count != branch.slots() && at <= slot; ++at) {
        if (at < branch.slots() && !may_have_blobs(branch.child(at))) ++slot;
      }
      next_.push_back(branch.child(std::min(slot, branch.slots() - 1)));
    }
    passed += count;
  }
  chosen_.swap(next_);
}

PageEstimator::Summary PageEstimator::summary_of(const Tree& tree, const PageRef& ref,
                                                 std::size_t level) {
  remembered_.resize(8 * kSampledLeaves);
  Summary& remembered = remembered_[ref.checksum() % remembered_.size()];
  if (ref.is_stored() && remembered.checksum == ref.checksum()) return remembered;

  const Node node = load_sample(tree, ref, level);
  Summary summary{.checksum = ref.checksum(),
                  .children = node.slots(),
                  .large = level == 0 ? (node.size() / node.page_size()) - 1 : 0};
  node.for_each_blob([&](std::size_t /*slot*/, const BlobRef& blob) {
    summary.large += blob.extent(tree.pages->geometry()).count;
  });
  for (std::size_t slot = 0; level > 0 && slot < node.slots(); ++slot) {
    if (may_have_blobs(node.child(slot))) ++summary.large;
  }
  if (ref.is_stored()) remembered = summary;
  return summary;
}

}  // namespace coppice
