#include "tree/lookup.hpp"

#include "tree/tree_cursor.hpp"

namespace coppice {
namespace {

/// Serves every kind of table. It also repeats a lookup that met damage, to say where that is.
[[gnu::noinline]] MaybeValue find_with_path(const Tree& tree, std::string_view key) {
  TreeCursor cursor(tree);
  if (!cursor.find({.key = key})) return std::nullopt;
  return cursor.value();
}

MaybeValue value_in_plain_leaf(const Tree& tree, Node leaf, SlotRange tied, std::string_view key) {
  const Position position = locate_plain(leaf, tied, key);
  if (!position.found) return std::nullopt;
  const Cell cell = leaf.cell(position.item, Layout{});
  return tree.value_of(cell.value, cell.marked, key);
}

[[gnu::flatten]] COPPICE_VECTOR_TARGET MaybeValue find_plain(const Tree& tree,
                                                             std::string_view key) {
  const PageReader& pages = *tree.pages;
  Node node = pages.load(tree.root);
  if (!node || node.form() != Form{}) return find_with_path(tree, key);
  for (std::size_t level = node.level(); level-- > 0;) {
    const PageRef child = node.child(route<VectorHeads>(node, Orders{}, {.key = key}));
    prefetch_heads(pages.address_of(child), level);
    node = pages.load(child);
    if (!tree.fits(node, level)) return find_with_path(tree, key);
  }
  return value_in_plain_leaf(tree, node, tied_slots<VectorHeads>(node, 0, Order{}, key), key);
}

/// Enough lookups in flight to fill the memory system's queue.
constexpr std::size_t kGroup = 16;
using Leaves = std::array<Node, kGroup>;

/// Takes the lookups down a level at a time. False if one meets damage.
template <class Kernel>
bool descend_group(const Tree& tree, const Orders& orders, std::span<const std::string_view> keys,
                   Leaves& nodes) {
  const PageReader& pages = *tree.pages;
  const Node root = pages.load(tree.root);
  if (!root || root.form() != tree.form) return false;
  nodes.fill(root);
  for (std::size_t level = root.level(); level-- > 0;) {
    std::array<std::size_t, kGroup> slots{};
    for (std::size_t i = 0; i < keys.size(); ++i) {
      slots[i] = route<Kernel>(nodes[i], orders, {.key = keys[i]});
      __builtin_prefetch(nodes[i].extras() + (slots[i] * sizeof(PageRef)) + sizeof(std::uint64_t));
    }
    for (std::size_t i = 0; i < keys.size(); ++i) {
      const PageRef child = nodes[i].child(slots[i]);
      prefetch_heads(pages.address_of(child), level);
      pages.prefetch_seen(child);
    }
    for (std::size_t i = 0; i < keys.size(); ++i) {
      nodes[i] = pages.load(nodes[i].child(slots[i]));
      if (!tree.fits(nodes[i], level)) return false;
    }
  }
  return true;
}

[[gnu::flatten]] COPPICE_VECTOR_TARGET bool find_plain_group(const Tree& tree,
                                                             std::span<const std::string_view> keys,
                                                             std::span<MaybeValue> values) {
  Leaves leaves;
  if (!descend_group<VectorHeads>(tree, Orders{}, keys, leaves)) return false;
  std::array<SlotRange, kGroup> tied;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    tied[i] = tied_slots<VectorHeads>(leaves[i], 0, Order{}, keys[i]);
    if (tied[i].first == tied[i].last) continue;
    const char* const cell = leaves[i].data() + leaves[i].offset(tied[i].first);
    __builtin_prefetch(cell);
    __builtin_prefetch(cell + kCellHeaderSize + keys[i].size());
  }
  for (std::size_t i = 0; i < keys.size(); ++i) {
    values[i] = value_in_plain_leaf(tree, leaves[i], tied[i], keys[i]);
  }
  return true;
}

bool find_group(const Tree& tree, std::span<const std::string_view> keys,
                std::span<MaybeValue> values) {
  if (tree.form == Form{} && VectorHeads::is_available()) {
    return find_plain_group(tree, keys, values);
  }
  Leaves leaves;
  if (!descend_group<BestHeads>(tree, tree.orders, keys, leaves)) return false;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (tree.form.is_multimap()) {
      values[i] = find_with_path(tree, keys[i]);  // The pages are in the cache by now.
    } else if (const Position at = locate(leaves[i], tree.orders, {.key = keys[i]}); at.found) {
      const Cell cell = leaves[i].cell(at.item);
      values[i] = tree.value_of(cell.value, cell.marked, keys[i]);
    } else {
      values[i].reset();
    }
  }
  return true;
}

}  // namespace

MaybeValue find(const Tree& tree, std::string_view key) {
  if (tree.form == Form{} && VectorHeads::is_available()) return find_plain(tree, key);
  return find_with_path(tree, key);
}

void find_many(const Tree& tree, std::span<const std::string_view> keys,
               std::span<MaybeValue> values) {
  for (std::size_t done = 0; done < keys.size(); done += kGroup) {
    const std::size_t count = std::min(kGroup, keys.size() - done);
    if (find_group(tree, keys.subspan(done, count), values.subspan(done, count))) continue;
    for (std::size_t i = done; i < done + count; ++i) values[i] = find_with_path(tree, keys[i]);
  }
}

}  // namespace coppice
