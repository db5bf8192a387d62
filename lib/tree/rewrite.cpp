#include "tree/rewrite.hpp"

namespace coppice {
namespace {

bool must_move(const PageRef& ref, const ShouldMove& should_move) {
  return ref.is_stored() && should_move(ref.extent(), ref.birth());
}

void relocate_blobs(TreeEditor& editor, const ShouldMove& should_move) {
  PageTxn& page_txn = editor.page_txn();
  const Step& leaf = editor.path()[0];
  for (std::size_t slot = 0; leaf.node.header().has_blobs != 0 && slot < leaf.node.slots();
       ++slot) {
    if (!leaf.node.cell(slot).marked) continue;
    const auto old = load<BlobRef>(leaf.node.cell(slot).value.data());
    if (!old.is_stored() || !should_move(old.extent(page_txn.geometry()), old.birth)) continue;
    editor.make_writable();
    const Entry record = entry_at(leaf.node, slot, editor.scratch());
    page_txn.view().reader().forget(
        old.extent(page_txn.geometry()));  // So that it is hashed again.
    const BlobRef moved = page_txn.add_blob(editor.tree().load_blob(old, record.key));
    store(DirtyNode::writable(record.value.data()), moved);
    page_txn.drop(old);
  }
}

}  // namespace

std::uint64_t repack(TreeEditor& editor, std::uint64_t rank, CommitId frozen) {
  Tree& tree = editor.tree();
  Path& path = editor.path();
  tree.descend_to_rank(path, rank, 1);
  if (path.root_level() == 0) return tree.size();
  const Node branch = path[1].node;
  path[1].index = 0;
  const std::uint64_t start = path.rank(1);
  const std::uint64_t end = start + tree.ref_at(path, 1).count();

  std::size_t movable = 0;
  for (std::size_t slot = 0; slot < branch.slots(); ++slot) {
    const PageRef leaf = branch.child(slot);
    if (!leaf.is_stored() || leaf.birth() > frozen) ++movable;
  }
  if (movable > 1 && editor.repack_leaves(movable - (movable / 16))) {
    tree.descend_to_rank(path, start);
    editor.make_writable();
    editor.rebalance(TreeEditor::Levels::all);
  }
  return end;
}

std::uint64_t relocate(TreeEditor& editor, std::uint64_t rank, const ShouldMove& should_move) {
  Tree& tree = editor.tree();
  Path& path = editor.path();
  tree.descend_to_rank(path, rank, 1);
  for (std::size_t level = path.root_level(); level > 0; --level) {
    if (must_move(tree.ref_at(path, level), should_move)) editor.make_writable(level);
  }
  if (path.root_level() > 0) {
    const auto needs_a_look = [&](const PageRef& leaf) {
      return leaf.is_dirty() || leaf.has_blobs() || must_move(leaf, should_move);
    };
    auto& [branch, index] = path[1];
    while (index < branch.slots() && !needs_a_look(branch.child(index))) ++index;
    if (index == branch.slots()) return path.rank(1);
    tree.enter_child(path, 0);
  }
  if (must_move(tree.ref_at(path, 0), should_move)) editor.make_writable();
  relocate_blobs(editor, should_move);
  path[0].index = path[0].node.items();
  return path.rank();
}

}  // namespace coppice
