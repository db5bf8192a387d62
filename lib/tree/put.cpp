#include "tree/edit.hpp"

namespace coppice {
namespace {

Entry with_blob(Scratch& scratch, std::string_view key, const BlobRef& blob) {
  return {.key = copy_to(scratch, key),
          .value = StoredBytes(copy_to(scratch, bytes_of(blob)), StoredBytes::Form::blob)};
}

/// A custom order may call unlike keys equal. The record then takes the newer key.
bool has_same_key(Node leaf, const Cell& found, std::string_view key) {
  return leaf.format().keys() != Collation::opaque || found.stored_key == key;
}

/// Puts `record` where the path ends.
void place(TreeEditor& editor, const Entry& record, Landing landing) {
  editor.tree().may_have_blobs |= record.value.is_blob();
  if (!editor.tree().root.is_empty()) editor.make_writable();
  if (landing == Landing::in_gap) {
    editor.insert(record, Count::increment);
    return;
  }
  editor.tree().dictionaries.is_stale = true;
  DirtyNode leaf = editor.dirty(0);
  const std::size_t slot = editor.path()[0].index;
  const Cell old = leaf.cell(slot);
  if (old.value.is_blob()) editor.page_txn().drop(old.value.blob());
  const std::size_t old_bytes = leaf.used_bytes();
  if (!has_same_key(leaf, old, record.key) || !leaf.try_overwrite(slot, record)) {
    leaf.erase(slot, slot + 1);
    editor.insert(record, Count::unchanged);
  }
  if (editor.has_kept_path() && editor.path().root_level() != 0 &&
      editor.dirty(0).used_bytes() < old_bytes) {
    editor.settle_shrunk_leaf(old_bytes);
  }
}

/// The record as a leaf will hold it. Its views may point into the tree, so it is copied if the
/// change could free or move what they show before they are read.
Entry to_place(TreeEditor& editor, std::string_view key, const NewValue& value, Landing landing) {
  PageTxn& page_txn = editor.page_txn();
  const bool is_safe = landing == Landing::in_gap && !editor.tree().format.is_multimap() &&
                       value.written == nullptr &&
                       !is_large(page_txn.geometry().page_size(), key, value.bytes.size());
  return is_safe ? Entry{key, StoredBytes(value.bytes)}
                 : stored_form(page_txn, editor.scratch(), key, value, editor.tree().format);
}

/// Needs no copy of the record, as no cell moves.
bool try_overwrite(TreeEditor& editor, std::string_view key, const NewValue& value) {
  const Step& leaf = editor.path()[0];
  const Cell old = leaf.node.cell(leaf.index);
  if (!old.value.is_plain() || old.value.size() != value.bytes.size() || value.written != nullptr ||
      !has_same_key(leaf.node, old, key)) {
    return false;
  }
  const std::ptrdiff_t offset = old.value.bytes().data() - leaf.node.data();
  editor.make_writable();
  move_bytes(DirtyNode::writable(leaf.node.data()) + offset, value.bytes);
  editor.tree().dictionaries.is_stale = true;
  return true;
}

void place(TreeEditor& editor, std::string_view key, const NewValue& value, Landing landing) {
  if (landing == Landing::on_record && try_overwrite(editor, key, value)) return;
  place(editor, to_place(editor, key, value, landing), landing);
}

}  // namespace

Entry stored_form(PageTxn& page_txn, Scratch& scratch, std::string_view key,
                  const NewValue& new_value, NodeFormat format) {
  if (new_value.written != nullptr) return with_blob(scratch, key, *new_value.written);
  const std::string_view value = new_value.bytes;
  if (!format.is_multimap() && is_large(page_txn.geometry().page_size(), key, value.size())) {
    return with_blob(scratch, key, page_txn.add_blob(value));
  }
  auto* const copy = static_cast<char*>(scratch.allocate(key.size() + value.size() + 1, 1));
  put_bytes(put_bytes(copy, key), value);
  return {.key = {copy, key.size()}, .value = StoredBytes({copy + key.size(), value.size()})};
}

std::uint64_t most_pages_for_put(const PageTxn& page_txn, const Tree& tree, std::string_view key,
                                 std::size_t value_size) {
  const Geometry& geometry = page_txn.geometry();
  const std::size_t pair = key.size() + (tree.format.is_multimap() ? value_size : 0);
  const std::uint64_t long_pages =
      pair > max_short_key(geometry.page_size()) ? geometry.pages_for(pair) : 0;
  if (tree.root.is_empty()) return 1 + long_pages;
  Path path;
  tree.enter_root(path);
  const Node root = path[path.root_level()].node;
  const std::size_t weight = weight_of(root.layout(), {.key = key}) + value_size;
  if (root.is_leaf() && !tree.format.is_compressed() && !root.is_wide() && long_pages == 0 &&
      root.used_bytes() + weight <= root.page_size()) {
    return page_txn.is_writable(tree.root) ? 0 : 1;
  }
  // Each level is copied and split. Long keys go along, and may become separators.
  std::uint64_t pages = (2 * (path.root_level() + 1)) + (2 * long_pages);
  if (tree.format.keys() == Collation::opaque ||
      (tree.root.is_stored() && !tree.root.has_blobs())) {
    return pages;
  }
  tree.descend(path, {key});
  for (std::size_t level = 0; level <= path.root_level(); ++level) {
    pages += 2 * (geometry.pages_for(path[level].node.size()) - 1);
  }
  return pages;
}

bool put(TreeEditor& editor, std::string_view key, const NewValue& value, IfPresent if_present,
         std::uint64_t* rank) {
  Tree& tree = editor.tree();
  if (tree.was_appended_to && append(editor, key, value)) {
    if (rank != nullptr) *rank = tree.size() - 1;
    return true;
  }
  const bool is_multimap = tree.format.is_multimap();
  const bool found =
      editor.descend(is_multimap ? Probe{key, Probe::Side::at_pair, value.bytes} : Probe{key});
  tree.was_appended_to = !is_multimap && !tree.root.is_empty() && editor.path().is_at(Edge::last);
  if (rank != nullptr) *rank = tree.root.is_empty() ? 0 : editor.path().rank();
  if (found && (is_multimap || if_present == IfPresent::keep)) return false;
  if (found && if_present == IfPresent::overwrite_under_old_key) {
    const Entry old = entry_at(editor.path()[0].node, editor.path()[0].index, editor.scratch());
    if (old.value.length() == value.bytes.size()) key = old.key;
  }
  place(editor, key, value, found ? Landing::on_record : Landing::in_gap);
  return true;
}

bool append(TreeEditor& editor, std::string_view key, const NewValue& value) {
  const Tree& tree = editor.tree();
  if (!tree.root.is_empty()) {
    tree.descend_to_edge(editor.path(), Edge::last);
    auto& [leaf, item] = editor.path()[0];
    if (tree.orders.keys(entry_at(leaf, item, editor.scratch()).key, key) >= 0) return false;
    ++item;
  }
  place(editor, key, value, Landing::in_gap);
  return true;
}

void replace_here(TreeEditor& editor, std::string_view key, const NewValue& value) {
  place(editor, key, value, Landing::on_record);
}

std::span<char> reserve_here(TreeEditor& editor, std::string_view key, std::size_t size,
                             Landing landing) {
  PageTxn& page_txn = editor.page_txn();
  key = copy_to(editor.scratch(), key);
  if (!editor.tree().format.is_multimap() && is_large(page_txn.geometry().page_size(), key, size)) {
    const BlobRef blob = page_txn.reserve_blob(size);
    place(editor, with_blob(editor.scratch(), key, blob), landing);
    return {blob.dirty_bytes(), size};
  }
  auto* const zeros = static_cast<char*>(editor.scratch().allocate(size + 1, 1));
  std::memset(zeros, 0, size);
  const std::uint64_t rank = editor.tree().root.is_empty() ? 0 : editor.path().rank();
  place(editor, {.key = key, .value = StoredBytes({zeros, size})}, landing);
  editor.tree().descend_to_rank(editor.path(), rank);
  editor.make_writable();
  const auto [leaf, item] = editor.path()[0];
  const std::string_view value = entry_at(leaf, item, editor.scratch()).value.bytes();
  return {DirtyNode::writable(value.data()), value.size()};
}

}  // namespace coppice
