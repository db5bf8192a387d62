#include "tree/lookup.hpp"

#include "page/plain_search.hpp"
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
  const Position position = find_among(leaf, tied, key);
  if (!position.found) return std::nullopt;
  const Cell cell = leaf.cell(position.item, Layout{});
  return tree.value_of(cell.value, cell.marked, key);
}

/// Goes on from `node`, which is checked.
[[gnu::flatten, gnu::noinline]] COPPICE_VECTOR_TARGET MaybeValue
find_plain_from(const Tree& tree, std::string_view bytes, Node node) {
  const PlainKey key(bytes);
  const PageReader& pages = *tree.pages;
  for (std::size_t level = node.level(); level-- > 0;) {
    // Reaching a leaf's memory takes longer than settling a tie, so all of a few are asked for.
    const auto fetch_candidates = [&](SlotRange children) {
      constexpr std::size_t kMostFetched = 5;
      if (level != 0 || children.last - children.first > kMostFetched) return;
      for (std::size_t slot = children.first; slot < children.last; ++slot) {
        prefetch_all({pages.address_of(node.child(slot)), 3 * kCacheLine});
      }
    };
    const PageRef child = node.child(route_plain<VectorHeads>(node, key, fetch_candidates));
    prefetch_heads(pages.address_of(child), level);
    node = pages.load(child);
    if (!tree.fits(node, level)) return find_with_path(tree, bytes);
  }
  return value_in_plain_leaf(tree, node, slots_to_try<VectorHeads>(node, key), bytes);
}

[[gnu::noinline]] MaybeValue find_plain_unseen(const Tree& tree, std::string_view key) {
  const Node root = tree.pages->load(tree.root);
  if (!root || root.format() != NodeFormat{}) return find_with_path(tree, key);
  return find_plain_from(tree, key, root);
}

/// Goes as far as pages have been seen and heads settle the way, and hands the rest over. It calls
/// nothing else, so all its state stays in registers.
[[gnu::flatten]] COPPICE_VECTOR_TARGET MaybeValue find_plain(const Tree& tree,
                                                             std::string_view bytes) {
  const PageReader& pages = *tree.pages;
  Node node = pages.load_if_seen(tree.root);
  if (!node || node.format() != NodeFormat{}) [[unlikely]] {
    return find_plain_unseen(tree, bytes);
  }
  const PlainKey key(bytes);
  for (std::size_t level = node.level(); level-- > 0;) {
    if (!key.has_short_prefix_of<VectorHeads>(node)) [[unlikely]] {
      return find_plain_from(tree, bytes, node);
    }
    const Head head = key.head_after_short(node.prefix_length());
    const std::size_t slot = last_head_below<VectorHeads>(node, head);
    const PageRef ref = node.child(slot);
    if (node.head(slot + 1) == head) [[unlikely]] {
      return find_plain_from(tree, bytes, node);
    }
    prefetch_heads(pages.stored_address_of(ref), level);
    const Node child = pages.load_if_seen(ref);
    if (!child || child.level() != level || child.format() != NodeFormat{}) [[unlikely]] {
      return find_plain_from(tree, bytes, node);
    }
    node = child;
  }

  if (node.prefix_length() <= PlainKey::kShort) [[likely]] {
    const Head head = key.head_after_short(node.prefix_length());
    const std::size_t slot = first_head_from<VectorHeads>(node.heads(), node.slots(), head);
    if (slot == node.slots() || node.head(slot) != head) return std::nullopt;
    const char* const cell = node.data() + node.offset(slot);
    const char* const value = cell + kCellHeaderSize + bytes.size();
    prefetch(value + sizeof(std::uint64_t));
    const std::size_t length = load_u16(cell + 2);
    if (load_u16(cell) == bytes.size() && length != kMarked &&
        starts_with(cell + kCellHeaderSize, bytes)) [[likely]] {
      return MaybeValue(std::in_place, value, length);
    }
  }
  return find_plain_from(tree, bytes, node);
}

/// Enough lookups in flight to fill the memory system's queue.
constexpr std::size_t kGroup = 16;
using Leaves = std::array<Node, kGroup>;

/// Takes the lookups down a level at a time. False if one meets damage.
template <class Route>
bool descend_group(const Tree& tree, std::size_t count, Leaves& nodes, Route&& child_of) {
  const PageReader& pages = *tree.pages;
  const Node root = pages.load(tree.root);
  if (!root || root.format() != tree.format) return false;
  nodes.fill(root);
  for (std::size_t level = root.level(); level-- > 0;) {
    std::array<std::size_t, kGroup> slots{};
    for (std::size_t i = 0; i < count; ++i) {
      slots[i] = child_of(nodes[i], i);
      prefetch(nodes[i].extras() + (slots[i] * sizeof(PageRef)) + sizeof(std::uint64_t));
    }
    for (std::size_t i = 0; i < count; ++i) {
      const PageRef child = nodes[i].child(slots[i]);
      prefetch(pages.address_of(child));
      prefetch_heads(pages.address_of(child), level);
      pages.prefetch_seen(child);
    }
    for (std::size_t i = 0; i < count; ++i) {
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
  std::array<PlainKey, kGroup> plain;
  for (std::size_t i = 0; i < keys.size(); ++i) plain[i] = PlainKey(keys[i]);
  const auto child_of = [&](Node branch, std::size_t i) {
    return route_plain<VectorHeads>(branch, plain[i]);
  };
  if (!descend_group(tree, keys.size(), leaves, child_of)) return false;
  std::array<SlotRange, kGroup> tied;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    tied[i] = slots_to_try<VectorHeads>(leaves[i], plain[i]);
    if (tied[i].first == tied[i].last) continue;
    const char* const cell = leaves[i].data() + leaves[i].offset(tied[i].first);
    prefetch(cell);
    prefetch(cell + kCellHeaderSize + keys[i].size());
  }
  for (std::size_t i = 0; i < keys.size(); ++i) {
    values[i] = value_in_plain_leaf(tree, leaves[i], tied[i], keys[i]);
  }
  return true;
}

bool find_group(const Tree& tree, std::span<const std::string_view> keys,
                std::span<MaybeValue> values) {
  if (tree.format == NodeFormat{} && VectorHeads::is_available()) {
    return find_plain_group(tree, keys, values);
  }
  Leaves leaves;
  const auto child_of = [&](Node branch, std::size_t i) {
    return route<BestHeads>(branch, tree.orders, {keys[i]});
  };
  if (!descend_group(tree, keys.size(), leaves, child_of)) return false;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (tree.format.is_multimap()) {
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
  if (tree.format == NodeFormat{} && VectorHeads::is_available()) return find_plain(tree, key);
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
