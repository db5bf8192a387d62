#include "tree/edit.hpp"

namespace coppice {
namespace {

/// Drops the large values in slots [first, last) of `leaf`.
void drop_blobs(PageTxn& page_txn, Node leaf, std::size_t first, std::size_t last) {
  for (std::size_t slot = first; leaf.header().has_blobs != 0 && slot < last; ++slot) {
    if (const StoredBytes value = leaf.cell(slot).value; value.is_blob()) {
      page_txn.drop(value.blob());
    }
  }
}

void drop_child(TreeEditor& editor, std::size_t level);

/// Drops the page that the path has loaded at `level`, and all below it.
void drop_loaded(TreeEditor& editor, std::size_t level) {
  Path& path = editor.path();
  editor.tree().recheck(path, level);
  auto& [node, index] = path[level];
  if (level == 0) drop_blobs(editor.page_txn(), node, 0, node.slots());
  for (index = 0; level > 0 && index < node.slots(); ++index) drop_child(editor, level - 1);
  editor.page_txn().drop(editor.tree().ref_at(path, level));
}

void drop_child(TreeEditor& editor, std::size_t level) {
  const PageRef ref = editor.path().ref_to(level);
  if (level == 0 && ref.is_stored() && !ref.has_blobs()) {
    editor.page_txn().drop(ref);
    return;
  }
  editor.tree().enter_child(editor.path(), level);
  drop_loaded(editor, level);
}

/// Erases some but not all of the records under the page loaded at `level`, by rank within it.
void erase_part(TreeEditor& editor, std::size_t level, std::uint64_t first, std::uint64_t last) {
  Path& path = editor.path();
  editor.make_writable(level);
  PageRef own = editor.tree().ref_at(path, level);
  own.set_count(own.count() - (last - first));
  editor.set_ref(level, own);

  DirtyNode node = editor.dirty(level);
  if (level == 0) {
    drop_blobs(editor.page_txn(), node, first, last);
    node.erase(first, last);
    return;
  }
  SlotRange gone;
  std::uint64_t start = 0;
  for (std::size_t slot = 0; slot < node.slots() && start < last; ++slot) {
    const std::uint64_t end = start + node.child(slot).count();
    path[level].index = slot;
    if (first <= start && end <= last) {
      drop_child(editor, level - 1);
      gone = {gone.first == gone.last ? slot : gone.first, slot + 1};
    } else if (first < end) {
      editor.tree().enter_child(path, level - 1);
      erase_part(editor, level - 1, std::max(first, start) - start, std::min(last, end) - start);
    }
    start = end;
  }
  if (gone.first != gone.last) node.erase(gone.first, gone.last);
}

}  // namespace

bool erase(TreeEditor& editor, const Probe& probe) {
  if (!editor.descend(probe)) return false;
  erase_here(editor);
  return true;
}

void erase_here(TreeEditor& editor, std::size_t count) {
  editor.tree().dictionaries.is_stale = true;
  editor.make_writable();
  const Path& path = editor.path();
  const std::size_t item = path[0].index;
  DirtyNode leaf = editor.dirty(0);
  const std::size_t old_bytes = leaf.used_bytes();
  drop_blobs(editor.page_txn(), leaf, item, item + count);
  leaf.erase(item, item + count);
  editor.add_to_counts(-static_cast<std::int64_t>(count));
  // A queue, or a walk that erases, eats a tree from one end. The leaf there will soon be empty, so
  // to refill it would move records that are about to go.
  if (leaf.slots() != 0 &&
      (path.root_level() == 0 || path.is_at(Edge::first) || path.is_at(Edge::last))) {
    return;
  }
  editor.settle_shrunk_leaf(old_bytes);
}

void erase_ranks(TreeEditor& editor, std::uint64_t first, std::uint64_t last) {
  if (first >= last) return;
  Tree& tree = editor.tree();
  tree.dictionaries.is_stale = true;
  Path& path = editor.path();
  tree.enter_root(path);
  if (last - first == tree.size()) {
    drop_loaded(editor, path.root_level());
    tree.root = {};
    return;
  }
  if (last - first <= editor.page_txn().geometry().page_size()) {
    tree.descend_to_rank(path, first);
    if (path[0].index + (last - first) <= path[0].node.items()) {
      erase_here(editor, last - first);
      return;
    }
  }
  erase_part(editor, path.root_level(), first, last);
  for (const std::uint64_t edge : {first - 1, first}) {
    if (edge >= tree.size()) continue;
    tree.descend_to_rank(path, edge);
    editor.make_writable();
    editor.rebalance(TreeEditor::Levels::all);
  }
}

}  // namespace coppice
