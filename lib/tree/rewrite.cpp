#include "tree/rewrite.hpp"

namespace coppice {
namespace {

bool must_move(const PageRef& ref, const ShouldMove& should_move) {
  return ref.is_stored() && should_move(ref.extent(), ref.birth());
}

void relocate_blobs(Reshaper& shaper, const ShouldMove& should_move) {
  Draft& draft = shaper.draft();
  const Step& leaf = shaper.path()[0];
  for (std::size_t slot = 0; leaf.node.header().has_blobs != 0 && slot < leaf.node.slots();
       ++slot) {
    if (!leaf.node.cell(slot).marked) continue;
    const auto old = load<BlobRef>(leaf.node.cell(slot).value.data());
    if (!old.is_stored() || !should_move(old.extent(draft.geometry()), old.birth)) continue;
    shaper.touch();
    const Entry record = entry_at(leaf.node, slot, shaper.scratch());
    draft.reader().forget(old.extent(draft.geometry()));  // So that it is hashed again.
    const BlobRef moved = draft.add_blob(shaper.tree().load_blob(old, record.key));
    store(DirtyNode::writable(record.value.data()), moved);
    draft.drop(old);
  }
}

}  // namespace

std::uint64_t repack(Reshaper& shaper, std::uint64_t rank, CommitId frozen) {
  Tree& tree = shaper.tree();
  Path& path = shaper.path();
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
  if (movable > 1 && shaper.repack_leaves(movable - (movable / 16))) {
    tree.descend_to_rank(path, start);
    shaper.touch();
    shaper.rebalance(true);
  }
  return end;
}

std::uint64_t relocate(Reshaper& shaper, std::uint64_t rank, const ShouldMove& should_move) {
  Tree& tree = shaper.tree();
  Path& path = shaper.path();
  tree.descend_to_rank(path, rank, 1);
  for (std::size_t level = path.root_level(); level > 0; --level) {
    if (must_move(tree.ref_at(path, level), should_move)) shaper.touch(level);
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
  if (must_move(tree.ref_at(path, 0), should_move)) shaper.touch();
  relocate_blobs(shaper, should_move);
  path[0].index = path[0].node.items();
  return path.rank();
}

}  // namespace coppice
