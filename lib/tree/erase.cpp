#include "tree/edit.hpp"

namespace coppice {
namespace {

/// Drops the large values in slots [first, last) of `leaf`.
void drop_blobs(Draft& draft, Node leaf, std::size_t first, std::size_t last) {
  for (std::size_t slot = first; leaf.header().has_blobs != 0 && slot < last; ++slot) {
    const Cell cell = leaf.cell(slot);
    if (cell.marked) draft.drop(load<BlobRef>(cell.value.data()));
  }
}

void drop_child(Reshaper& shaper, std::size_t level);

/// Drops the page that the path has loaded at `level`, and all below it.
void drop_loaded(Reshaper& shaper, std::size_t level) {
  Path& path = shaper.path();
  shaper.tree().recheck(path, level);
  auto& [node, index] = path[level];
  if (level == 0) drop_blobs(shaper.draft(), node, 0, node.slots());
  for (index = 0; level > 0 && index < node.slots(); ++index) drop_child(shaper, level - 1);
  shaper.draft().drop(shaper.tree().ref_at(path, level));
}

void drop_child(Reshaper& shaper, std::size_t level) {
  const PageRef ref = shaper.path().ref_to(level);
  if (level == 0 && ref.is_stored() && !ref.has_blobs()) {
    shaper.draft().drop(ref);
    return;
  }
  shaper.tree().enter_child(shaper.path(), level);
  drop_loaded(shaper, level);
}

/// Erases some but not all of the records under the page loaded at `level`, by rank within it.
void erase_part(Reshaper& shaper, std::size_t level, std::uint64_t first, std::uint64_t last) {
  Path& path = shaper.path();
  shaper.touch(level);
  PageRef own = shaper.tree().ref_at(path, level);
  own.set_count(own.count() - (last - first));
  shaper.set_ref(level, own);

  DirtyNode node = shaper.dirty(level);
  if (level == 0) {
    drop_blobs(shaper.draft(), node, first, last);
    node.erase(first, last);
    return;
  }
  SlotRange gone;
  std::uint64_t start = 0;
  for (std::size_t slot = 0; slot < node.slots() && start < last; ++slot) {
    const std::uint64_t end = start + node.child(slot).count();
    path[level].index = slot;
    if (first <= start && end <= last) {
      drop_child(shaper, level - 1);
      gone = {gone.first == gone.last ? slot : gone.first, slot + 1};
    } else if (first < end) {
      shaper.tree().enter_child(path, level - 1);
      erase_part(shaper, level - 1, std::max(first, start) - start, std::min(last, end) - start);
    }
    start = end;
  }
  if (gone.first != gone.last) node.erase(gone.first, gone.last);
}

}  // namespace

bool erase(Reshaper& shaper, const Probe& probe) {
  if (shaper.tree().root.is_empty() || !shaper.tree().descend(shaper.path(), probe)) return false;
  erase_here(shaper);
  return true;
}

void erase_here(Reshaper& shaper) {
  shaper.touch();
  const std::size_t item = shaper.path()[0].index;
  DirtyNode leaf = shaper.dirty(0);
  drop_blobs(shaper.draft(), leaf, item, item + 1);
  leaf.erase(item, item + 1);
  shaper.add_to_counts(-1);
  shaper.rebalance();
}

void erase_ranks(Reshaper& shaper, std::uint64_t first, std::uint64_t last) {
  if (first >= last) return;
  Tree& tree = shaper.tree();
  Path& path = shaper.path();
  tree.enter_root(path);
  if (last - first == tree.size()) {
    drop_loaded(shaper, path.root_level());
    tree.root = {};
    return;
  }
  erase_part(shaper, path.root_level(), first, last);
  for (const std::uint64_t edge : {first - 1, first}) {
    if (edge >= tree.size()) continue;
    tree.descend_to_rank(path, edge);
    shaper.touch();
    shaper.rebalance(true);
  }
}

}  // namespace coppice
