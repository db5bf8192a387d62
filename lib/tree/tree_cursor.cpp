#include "tree/tree_cursor.hpp"

#include "tree/value_parts.hpp"

namespace coppice {

bool TreeCursor::to_edge(Edge edge) {
  if (tree_->root.is_empty()) return false;
  tree_->descend_to_edge(path_, edge);
  return enter_leaf(opposite(edge));
}

bool TreeCursor::seek(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  tree_->descend(path_, probe);
  return settle();
}

bool TreeCursor::seek_from_here(const Probe& probe) {
  tree_->pages->expire_tags();
  if (are_seeks_near_ && tree_->pages->load_if_seen(tree_->ref_at(path_, 0))) {
    if (const std::optional<Position> near = tree_->locate_within(path_[0].node, probe)) {
      path_[0].index = near->item;
      return enter_item();
    }
  }
  const std::size_t level = std::min<std::size_t>(1, path_.root_level());
  const Step before = path_[level];
  const bool has_arrived = seek(probe);
  const Step& after = path_[level];
  are_seeks_near_ = after.node.data() == before.node.data() && after.index + 1 - before.index <= 2;
  return has_arrived;
}

bool TreeCursor::find(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  if (tree_->descend(path_, probe)) return enter_leaf();
  // A key's first value may start the next leaf, under a separator that has a value too.
  return tree_->format.is_multimap() && probe.side == Probe::Side::before &&
         path_[0].index == path_[0].node.items() && to_neighbour(Edge::last) &&
         tree_->orders.keys(key(), probe.key) == 0;
}

bool TreeCursor::seek_back(const Probe& probe) {
  if (tree_->root.is_empty()) return false;
  tree_->descend(path_, probe);
  if (path_[0].index == 0) return to_neighbour(Edge::first);
  --path_[0].index;
  return enter_leaf(Edge::first);
}

bool TreeCursor::seek_rank(std::uint64_t rank) {
  if (rank >= tree_->size()) return false;
  tree_->descend_to_rank(path_, rank);
  return enter_leaf();
}

bool TreeCursor::follow(const Path& path) {
  if (path[0].index == path[0].node.items()) return false;
  path_ = path;
  return enter_leaf();
}

std::string_view TreeCursor::show_value(Room& room) const {
  return tree_->show(stored_value(), key(), room);
}

std::size_t TreeCursor::measure_value() const { return ValueParts(*tree_, entry()).size(); }

TreeCursor::Overhang TreeCursor::look_at_neighbour(Edge towards) const {
  Path path = path_;
  if (!tree_->step_to_leaf(path, towards)) return {};
  const Node leaf = path[0].node;
  const std::size_t slot = towards == Edge::last ? 0 : leaf.slots() - 1;
  if (!leaf.has_key(slot, key())) return {};
  return {.values = leaf.first_item(slot + 1) - leaf.first_item(slot),
          .may_go_on = leaf.slots() == 1};
}

bool TreeCursor::step_past(Overhang overhang, Edge towards) {
  const bool forwards = towards == Edge::last;
  to_run_edge(towards);
  if (!(forwards ? next() : previous())) return false;
  if (overhang.values == 0) return true;
  path_[0].index = forwards ? slot_end_ : slot_start_ - 1;
  enter_run(forwards ? slot_ + 1 : slot_ - 1);
  return true;
}

bool TreeCursor::settle() {
  if (path_[0].index == path_[0].node.items()) return to_neighbour(Edge::last);
  enter_leaf(Edge::last);
  // Nothing has fetched this leaf's cells ahead. In the file, the later ones lie lower.
  constexpr std::ptrdiff_t kFetched = 12 * kCacheLine;
  const char* const lowest = value_ - std::min(kFetched, value_ - path_[0].node.data());
#pragma GCC unroll 12
  for (std::ptrdiff_t at = kFetched; at > 0;) prefetch(lowest + (at -= kCacheLine));
  return true;
}

bool TreeCursor::to_neighbour(Edge towards) {
  return tree_->step_to_leaf(path_, towards) && enter_leaf(towards);
}

bool TreeCursor::enter_leaf(Edge towards) {
  to_next_leaf_ = 0;
  const auto& [parent, index] = path_[std::min<std::size_t>(1, path_.root_level())];
  const std::size_t neighbour = towards == Edge::last ? index + 1 : index - 1;
  if (path_.root_level() == 0 || neighbour >= parent.slots()) return enter_leaf();
  const PageRef ref = parent.child(neighbour);
  const char* const page = tree_->pages->address_of(ref);
  prefetch(page);
  prefetch_heads(page, 0);
  tree_->pages->prefetch_seen(ref);
  enter_leaf();
  to_next_leaf_ =
      std::bit_cast<std::uintptr_t>(page) - std::bit_cast<std::uintptr_t>(path_[0].node.data());
  return true;
}

bool TreeCursor::enter_leaf() {
  const Node leaf = path_[0].node;
  const NodeFormat format = leaf.format();
  has_runs_ = format.is_multimap();
  has_rare_cells_ = format.is_wide() || format.is_packed();
  has_plain_cells_ = !has_runs_ && !has_rare_cells_ && !format.is_compressed();
  items_ = leaf.items();
  offsets_ = leaf.offsets();
  if (format.is_compressed()) {
    if (rebuilt_key_.empty()) reserve_key(max_short_key(leaf.page_size()));
    const std::string_view place = front(format.keys(), rebuilt_key_, leaf.prefix_length());
    put_bytes(rebuilt_key_.data() + (place.data() - rebuilt_key_.data()), leaf.prefix());
  }
  return enter_item();
}

bool TreeCursor::enter_item() {
  const std::size_t item = path_[0].index;
  if (has_runs_) {
    enter_run(path_[0].node.slot_of(item));
  } else {
    step_to(item, item);
  }
  return true;
}

void TreeCursor::enter_compressed_cell(std::size_t slot) {
  const Node leaf = path_[0].node;
  const Collation collation = leaf.format().keys();
  const char* const cell = cell_at(slot);
  const std::size_t key_size = load_u16(cell);
  const std::size_t omitted = leaf.prefix_length() + kHeadSize;
  const std::string_view stored(cell + kCellHeaderSize, key_size - std::min(key_size, omitted));
  const std::uint32_t head = bytes_of_head(collation, leaf.head(slot));
  key_size_ = static_cast<std::uint32_t>(key_size);
  value_ = stored.data() + stored.size();
  value_size_ = load<std::uint16_t>(cell + 2);

  // The head is written whole, though a short key leaves some of it out.
  char* const room = rebuilt_key_.data();
  const bool is_from_end = collation == Collation::from_end;
  char* const head_at = room + (is_from_end ? rebuilt_key_.size() - omitted : omitted - kHeadSize);
  key_ = is_from_end ? room + (rebuilt_key_.size() - key_size) : room;
  store(head_at, head);
  put_key(is_from_end ? head_at - stored.size() : head_at + kHeadSize, stored);
}

void TreeCursor::enter_any_cell(std::size_t slot) {
  const Node leaf = path_[0].node;
  const std::string_view key = leaf.key(slot, rebuilt_key_.data());
  const StoredBytes value = leaf.cell(slot).value;
  key_ = key.data();
  key_size_ = static_cast<std::uint32_t>(key.size());
  value_ = value.bytes().data();
  value_size_ = static_cast<std::uint32_t>(tree_->is_as_stored(value) ? value.size()
                                                                      : StoredBytes::kNotPlain);
}

void TreeCursor::enter_run(std::size_t slot) {
  const Node leaf = path_[0].node;
  if (has_rare_cells_) [[unlikely]] {
    enter_any_cell(slot);
  } else {
    leaf.format().is_compressed() ? enter_compressed_cell(slot) : enter_plain_cell(slot);
  }
  const char* const ends = leaf.extras();
  slot_ = slot;
  slot_start_ = slot == 0 ? 0 : load_u16(ends + (2 * (slot - 1)));
  slot_end_ = load_u16(ends + (2 * slot));
  run_ = {{value_, value_size_}, slot_end_ - slot_start_, leaf.format().value_width};
  enter_value(path_[0].index);
}

}  // namespace coppice
