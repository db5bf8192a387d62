#include "tree/edit.hpp"

namespace coppice {
namespace {

Entry with_blob(Scratch& scratch, std::string_view key, const BlobRef& blob) {
  return {.key = copy_to(scratch, key), .value = copy_to(scratch, bytes_of(blob)), .marked = true};
}

/// Puts `record` where the path ends, in place of the record there if `replaces`.
void place(Reshaper& shaper, const Entry& record, bool replaces) {
  shaper.tree().may_have_blobs |= record.marked;
  if (!shaper.tree().root.is_empty()) shaper.touch();
  if (!replaces) {
    shaper.insert(record, true);
    return;
  }
  DirtyNode leaf = shaper.dirty(0);
  const std::size_t slot = shaper.path()[0].index;
  const Cell old = leaf.cell(slot);
  if (old.marked) shaper.draft().drop(load<BlobRef>(old.value.data()));
  // A custom order may call unlike keys equal. The record then takes the newer key.
  const bool same_key = leaf.form().keys() != Collation::opaque || old.stored_key == record.key;
  if (same_key && leaf.try_overwrite(slot, record)) return;
  leaf.erase(slot, slot + 1);
  shaper.insert(record, false);
}

/// The record as a leaf will hold it. Its views may point into the tree, so it is copied if the
/// change could free or move what they show before they are read.
Entry to_place(Reshaper& shaper, std::string_view key, std::string_view value, bool replaces) {
  Draft& draft = shaper.draft();
  const bool is_safe = !replaces && !shaper.tree().form.is_multimap() &&
                       !is_large(draft.geometry().page_size(), key, value.size());
  return is_safe ? Entry{key, value} : stored_form(draft, shaper.scratch(), key, value);
}

bool descend(Reshaper& shaper, const Probe& probe) {
  return !shaper.tree().root.is_empty() && shaper.tree().descend(shaper.path(), probe);
}

}  // namespace

Entry stored_form(Draft& draft, Scratch& scratch, std::string_view key, std::string_view value) {
  if (is_large(draft.geometry().page_size(), key, value.size())) {
    return with_blob(scratch, key, draft.add_blob(value));
  }
  auto* const copy = static_cast<char*>(scratch.allocate(key.size() + value.size() + 1, 1));
  put_bytes(put_bytes(copy, key), value);
  return {.key = {copy, key.size()}, .value = {copy + key.size(), value.size()}};
}

std::uint64_t most_pages_for_put(const Draft& draft, const Tree& tree, std::string_view key,
                                 std::size_t value_size) {
  if (tree.root.is_empty()) return 1;
  Path path;
  tree.enter_root(path);
  const Node root = path[path.root_level()].node;
  const std::size_t weight = weight_of(root.layout(), {.key = key}) + value_size;
  if (root.is_leaf() && !tree.form.is_packed() && root.used_bytes() + weight <= root.page_size()) {
    return draft.is_writable(tree.root) ? 0 : 1;
  }
  return 2 * (path.root_level() + 1);  // Each level is copied and split.
}

bool put(Reshaper& shaper, std::string_view key, std::string_view value, IfPresent if_present,
         std::uint64_t* rank) {
  Tree& tree = shaper.tree();
  if (tree.was_appended_to && append(shaper, key, value)) {
    if (rank != nullptr) *rank = tree.size() - 1;
    return true;
  }
  const bool is_multimap = tree.form.is_multimap();
  const bool found =
      descend(shaper, is_multimap ? Probe{key, Probe::Side::at_pair, value} : Probe{key});
  tree.was_appended_to = !is_multimap && !tree.root.is_empty() && shaper.path().is_at(Edge::last);
  if (rank != nullptr) *rank = tree.root.is_empty() ? 0 : shaper.path().rank();
  if (found && (is_multimap || if_present == IfPresent::keep)) return false;
  place(shaper, to_place(shaper, key, value, found), found);
  return true;
}

bool append(Reshaper& shaper, std::string_view key, std::string_view value) {
  const Tree& tree = shaper.tree();
  if (!tree.root.is_empty()) {
    tree.descend_to_edge(shaper.path(), Edge::last);
    auto& [leaf, item] = shaper.path()[0];
    if (tree.orders.keys(entry_at(leaf, item, shaper.scratch()).key, key) >= 0) return false;
    ++item;
  }
  place(shaper, to_place(shaper, key, value, false), false);
  return true;
}

void replace_here(Reshaper& shaper, std::string_view key, std::string_view value) {
  place(shaper, to_place(shaper, key, value, true), true);
}

std::span<char> reserve_here(Reshaper& shaper, std::string_view key, std::size_t size,
                             bool replaces) {
  Draft& draft = shaper.draft();
  key = copy_to(shaper.scratch(), key);
  if (is_large(draft.geometry().page_size(), key, size)) {
    const BlobRef blob = draft.reserve_blob(size);
    std::memset(blob.dirty_bytes(), 0, size);
    place(shaper, with_blob(shaper.scratch(), key, blob), replaces);
    return {blob.dirty_bytes(), size};
  }
  auto* const zeros = static_cast<char*>(shaper.scratch().allocate(size + 1, 1));
  std::memset(zeros, 0, size);
  const std::uint64_t rank = shaper.tree().root.is_empty() ? 0 : shaper.path().rank();
  place(shaper, {.key = key, .value = {zeros, size}}, replaces);
  shaper.tree().descend_to_rank(shaper.path(), rank);
  shaper.touch();
  const auto [leaf, item] = shaper.path()[0];
  const std::string_view value = entry_at(leaf, item, shaper.scratch()).value;
  return {DirtyNode::writable(value.data()), value.size()};
}

}  // namespace coppice
