#include "tree/lookup.hpp"

#include "page/best_instructions.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice {
namespace {

/// Repeats a lookup that met damage, to say where that is, or that has to go on in the next leaf.
[[gnu::noinline]] StoredBytes find_with_path(const Tree& tree, std::string_view key) {
  TreeCursor cursor(tree);
  if (!cursor.find({.key = key})) return StoredBytes::absent();
  return cursor.stored_value();
}

StoredBytes value_at(const Tree& tree, Node leaf, Position position, std::string_view key) {
  if (tree.format.is_multimap()) {
    if (position.found) return StoredBytes(leaf.run(leaf.slot_of(position.item))[0]);
    return position.item == leaf.items() ? find_with_path(tree, key) : StoredBytes::absent();
  }
  if (!position.found) return StoredBytes::absent();
  return leaf.cell(position.item, {leaf.format(), 0}).value;
}

/// Goes on from `node`, which is checked, or else from the root.
template <Collation kKeys>
[[gnu::flatten, gnu::noinline]] StoredBytes find_from(const Tree& tree, std::string_view key,
                                                      Node node) {
  const PageReader& pages = *tree.pages;
  if (!node) node = pages.load(tree.root);
  if (!tree.fits(node)) return find_with_path(tree, key);
  const Probe probe{key};
  const Search<kKeys> search(tree.orders, probe);
  for (std::size_t level = node.level(); level-- > 0;) {
    // Reaching a leaf's memory takes longer than settling a tie, so all of a few are asked for.
    const auto fetch_candidates = [&](SlotRange children) {
      constexpr std::size_t kMostFetched = 5;
      if (level != 0 || children.last - children.first > kMostFetched) return;
      for (std::size_t slot = children.first; slot < children.last; ++slot) {
        const PageRef leaf = node.child(slot);
        prefetch_all({pages.address_of(leaf), 3 * kCacheLine});
        pages.prefetch_seen(leaf);
      }
    };
    const PageRef child = node.child(search.route(node, fetch_candidates));
    prefetch_heads(pages.address_of(child), level);
    node = pages.load(child);
    if (!tree.fits(node, level)) return find_with_path(tree, key);
  }
  return value_at(tree, node, search.locate(node, search.slots_to_try(node)), key);
}

/// Goes as far as pages are checked and not wide, and heads settle the way, and hands the rest
/// over. It calls next to nothing, so its state stays in registers.
template <Collation kKeys>
StoredBytes find_by_heads(const Tree* searched, std::string_view bytes) {
  const Tree& tree = *searched;
  const PageReader& pages = *tree.pages;
  pages.expire_tags();
  Node node = pages.load_if_seen(tree.root);
  if (!node || node.format() != tree.format) [[unlikely]] {
    return find_from<kKeys>(tree, bytes, node);
  }
  const SoughtKey<kKeys> key(bytes);
  for (std::size_t level = node.level(); level-- > 0;) {
    const Head head = key.head_after(node.prefix_length());
    const std::size_t next = first_slot_from(node, 1, head);
    const PageRef ref = node.child(next - 1);
    prefetch_heads(pages.address_of(ref), level);
    // Past the last head lie offsets, which at worst look like a tie.
    if (!key.has_prefix_of(node) || node.head(next) == head) [[unlikely]] {
      return find_from<kKeys>(tree, bytes, node);
    }
    const Node child = pages.load_if_seen(ref);
    if (!child || child.level() != level || child.format() != tree.format) [[unlikely]] {
      return find_from<kKeys>(tree, bytes, node);
    }
    node = child;
  }

  // No separator had this key, so its first record is in this leaf if it is anywhere.
  const Head head = key.head_after(node.prefix_length());
  const std::size_t slot = first_slot_from(node, 0, head);
  if (slot == node.slots() || node.head(slot) != head) return StoredBytes::absent();
  // Asked for before the cell says where its value is, which is most often here.
  prefetch(node.data() + node.offset(slot) + kCellHeaderSize + bytes.size() +
           sizeof(std::uint64_t));
  const auto value_if_same = [&](Layout layout) -> StoredBytes {
    const Cell cell = node.cell(slot, layout);
    const std::size_t omitted = layout.omitted(node.prefix_length());
    if (cell.key_length != bytes.size() || (omitted != 0 && !key.has_prefix_of(node)) ||
        !starts_with(cell.stored_key.data(), after_front(kKeys, bytes, omitted))) [[unlikely]] {
      return find_from<kKeys>(tree, bytes, node);
    }
    return layout.has_runs() ? StoredBytes(node.run(slot)[0]) : cell.value;
  };
  const Layout layout{tree.format, 0};
  return layout.has_exact_weights() ? value_if_same(Layout{}) : value_if_same(layout);
}

/// Enough lookups in flight to fill the memory system's queue.
constexpr std::size_t kGroup = 16;

/// Takes the lookups down a level at a time. False if one meets damage.
template <Collation kKeys>
[[gnu::flatten]] bool find_group(const Tree& tree, std::span<const std::string_view> keys,
                                 std::span<MaybeValue> values) {
  const PageReader& pages = *tree.pages;
  pages.expire_tags();
  const Node root = pages.load(tree.root);
  if (!tree.fits(root)) return false;
  const std::size_t count = keys.size();
  std::array<Probe, kGroup> probes;
  std::array<Search<kKeys>, kGroup> searches;
  std::array<Node, kGroup> nodes;
  nodes.fill(root);
  for (std::size_t i = 0; i < count; ++i) {
    probes[i].key = keys[i];
    searches[i] = {tree.orders, probes[i]};
  }
  for (std::size_t level = root.level(); level-- > 0;) {
    std::array<std::size_t, kGroup> slots{};
    for (std::size_t i = 0; i < count; ++i) {
      slots[i] = searches[i].route(nodes[i]);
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
  std::array<SlotRange, kGroup> tied;
  for (std::size_t i = 0; i < count; ++i) {
    tied[i] = searches[i].slots_to_try(nodes[i]);
    if (tied[i].first == tied[i].last) continue;
    const char* const cell = nodes[i].data() + nodes[i].offset(tied[i].first);
    prefetch(cell);
    prefetch(cell + kCellHeaderSize + keys[i].size());
  }
  for (std::size_t i = 0; i < count; ++i) {
    const StoredBytes stored =
        value_at(tree, nodes[i], searches[i].locate(nodes[i], tied[i]), keys[i]);
    values[i] = stored.is_absent() ? std::nullopt : MaybeValue(tree.value_of(stored, keys[i]));
  }
  return true;
}

}  // namespace

StoredBytes find_stored(const Tree& tree, std::string_view key) {
  if (tree.root.is_empty()) return StoredBytes::absent();
  return with_collation(tree.format.keys(), [&]<Collation kKeys>() {
    if constexpr (kKeys == Collation::opaque) {
      tree.pages->expire_tags();
      return find_from<kKeys>(tree, key, Node(nullptr));
    } else {
      return with_best_instructions<find_by_heads<kKeys>>(&tree, key);
    }
  });
}

void find_many(const Tree& tree, std::span<const std::string_view> keys,
               std::span<MaybeValue> values) {
  for (std::size_t done = 0; done < keys.size(); done += kGroup) {
    const std::size_t count = std::min(kGroup, keys.size() - done);
    const auto find_all = [&]<Collation kKeys>() {
      return find_group<kKeys>(tree, keys.subspan(done, count), values.subspan(done, count));
    };
    if (with_collation(tree.format.keys(), find_all)) continue;
    for (std::size_t i = done; i < done + count; ++i) values[i] = find(tree, keys[i]);
  }
}

std::optional<std::string> successor(std::string_view prefix) {
  const std::size_t last = prefix.find_last_not_of('\xFF');
  if (last == std::string_view::npos) return std::nullopt;
  std::string above(prefix.substr(0, last + 1));
  above.back() = static_cast<char>(static_cast<unsigned char>(above.back()) + 1);
  return above;
}

RankRange ranks_around(const Tree& tree, std::string_view prefix) {
  if (prefix.empty() || !tree.is_ordered() || !keeps_prefixes_together(tree.format.keys())) {
    return {0, tree.size()};
  }
  const std::optional<std::string> above = successor(prefix);
  if (tree.format.keys() == Collation::bytes) {
    return {tree.rank_of({prefix}), above ? tree.rank_of({*above}) : tree.size()};
  }
  return {above ? tree.rank_of({*above, Probe::Side::after}) : 0,
          tree.rank_of({prefix, Probe::Side::after})};
}

}  // namespace coppice
