#include "tree/edit.hpp"

namespace coppice {
namespace {

Entry with_blob(Scratch& scratch, std::string_view key, const BlobRef& blob) {
  return {.key = copy_to(scratch, key), .value = copy_to(scratch, bytes_of(blob)), .marked = true};
}

/// Puts `record` where the path ends, in place of the record there if `replaces`.
void place(Reshaper& shaper, const Entry& record, bool replaces) {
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

bool put(Reshaper& shaper, std::string_view key, std::string_view value, IfPresent if_present) {
  Tree& tree = shaper.tree();
  if (tree.was_appended_to && append(shaper, key, value)) return true;
  const bool is_multimap = tree.form.is_multimap();
  const bool found =
      descend(shaper, is_multimap ? Probe{key, Probe::Side::at_pair, value} : Probe{key});
  tree.was_appended_to = !is_multimap && !tree.root.is_empty() && shaper.path().is_at(Edge::last);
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

std::span<char> reserve(Reshaper& shaper, std::string_view key, std::size_t size) {
  Draft& draft = shaper.draft();
  key = copy_to(shaper.scratch(), key);
  const bool found = descend(shaper, {key});
  if (is_large(draft.geometry().page_size(), key, size)) {
    const BlobRef blob = draft.reserve_blob(size);
    std::memset(blob.dirty_bytes(), 0, size);
    place(shaper, with_blob(shaper.scratch(), key, blob), found);
    return {blob.dirty_bytes(), size};
  }
  auto* const zeros = static_cast<char*>(shaper.scratch().allocate(size + 1, 1));
  std::memset(zeros, 0, size);
  place(shaper, {.key = key, .value = {zeros, size}}, found);

  // Only a comparator that contradicts itself can lose the record.
  if (!descend(shaper, {key})) return {zeros, size};
  const auto [leaf, slot] = shaper.path()[0];
  const Cell cell = leaf.cell(slot);
  if (cell.marked || cell.value.size() != size) return {zeros, size};
  shaper.touch();
  return {DirtyNode::writable(shaper.path()[0].node.cell(slot).value.data()), size};
}

}  // namespace coppice
