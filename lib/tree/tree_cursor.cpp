#include "tree/tree_cursor.hpp"

namespace coppice {

bool TreeCursor::to_edge(Edge edge) {
  if (tree_->root.is_empty()) return false;
  tree_->descend_to_edge(path_, edge);
  return enter_leaf(edge);
}

bool TreeCursor::seek(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  tree_->descend(path_, probe);
  return settle();
}

bool TreeCursor::find(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  if (tree_->descend(path_, probe)) return enter_leaf();
  // A key's first value may start the next leaf, under a separator that has a value too.
  return tree_->format.is_multimap() && probe.side == Probe::Side::before &&
         path_[0].index == path_[0].node.items() && to_neighbour(Edge::first) &&
         tree_->orders.keys(key_, probe.key) == 0;
}

bool TreeCursor::seek_back(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  tree_->descend(path_, probe);
  if (path_[0].index == 0) return to_neighbour(Edge::last);
  --path_[0].index;
  return enter_leaf(Edge::last);
}

bool TreeCursor::seek_rank(std::uint64_t rank) {
  if (rank >= tree_->size()) return false;
  tree_->descend_to_rank(path_, rank);
  return enter_leaf();
}

bool TreeCursor::try_next_slot() {
  if (slot_end_ == items_ || tree_->format.keys() == Collation::opaque) return false;
  path_[0].index = slot_end_;
  enter_slot(slot_ + 1);
  return true;
}

bool TreeCursor::try_previous_slot() {
  if (slot_ == 0 || tree_->format.keys() == Collation::opaque) return false;
  path_[0].index = slot_start_ - 1;
  enter_slot(slot_ - 1);
  return true;
}

bool TreeCursor::settle() {
  const auto [leaf, item] = path_[0];
  if (item == leaf.items()) return to_neighbour(Edge::first);
  // Nothing has fetched this leaf's cells ahead. In the file, the later ones lie lower.
  constexpr std::size_t kFetched = 12 * kCacheLine;
  const std::size_t top = leaf.offset(leaf.slot_of(item));
  for (std::size_t below = kCacheLine; below <= std::min(kFetched, top); below += kCacheLine) {
    prefetch(leaf.data() + top - below);
  }
  return enter_leaf(Edge::first);
}

bool TreeCursor::to_neighbour(Edge near_edge) {
  const bool forwards = near_edge == Edge::first;
  for (std::size_t level = 1; level <= path_.root_level(); ++level) {
    auto& [branch, index] = path_[level];
    if (forwards ? index + 1 == branch.slots() : index == 0) continue;
    index = forwards ? index + 1 : index - 1;
    tree_->descend_to_edge(path_, level, near_edge);
    return enter_leaf(near_edge);
  }
  return false;
}

bool TreeCursor::enter_leaf() {
  const auto [leaf, item] = path_[0];
  has_plain_cells_ = !tree_->format.is_multimap() && !tree_->format.is_compressed();
  items_ = leaf.items();
  enter_slot(leaf.slot_of(item));
  ahead_left_ = 0;
  return true;
}

bool TreeCursor::enter_leaf(Edge from) {
  enter_leaf();
  if (path_.root_level() == 0) return true;
  const auto [parent, index] = path_[1];
  const bool forwards = from == Edge::first;
  const std::size_t neighbour = forwards ? index + 1 : index - 1;
  if (neighbour >= parent.slots()) return true;

  const char* const page = tree_->pages->address_of(parent.child(neighbour));
  const std::size_t page_size = parent.page_size();
  prefetch(page);
  prefetch_heads(page, 0);
  tree_->pages->prefetch_seen(parent.child(neighbour));
  ahead_ = forwards ? page + page_size - 1 : page;
  ahead_step_ = (forwards ? -1 : 1) * static_cast<std::ptrdiff_t>(kCacheLine);
  ahead_left_ = (page_size / kCacheLine / 2) - 1;
  return true;
}

void TreeCursor::enter_other_slot(std::size_t slot) {
  const Node leaf = path_[0].node;
  const Cell cell = leaf.cell(slot);
  if (cell.stored_key.size() == cell.key_length) {
    key_ = cell.stored_key;
  } else {
    if (rebuilt_key_.empty()) reserve_key(max_key_size(leaf.page_size()));
    key_ = leaf.key(slot, rebuilt_key_.data());
  }
  value_ = cell.value;
  marked_ = cell.marked;
  slot_ = slot;
  slot_start_ = leaf.first_item(slot);
  slot_end_ = leaf.first_item(slot + 1);
}

}  // namespace coppice
