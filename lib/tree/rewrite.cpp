#include "tree/rewrite.hpp"

#include "os/failure.hpp"
#include "tree/packing.hpp"

namespace coppice {
namespace {

Verdict judge_node(const Tree& tree, const PageRef& ref, const Judge& judge) {
  return ref.is_stored() ? judge(tree.pages->extent_of(ref), ref.birth()) : Verdict::stay;
}

/// Returns the new place of `old`, or nothing if it is damaged.
std::optional<BlobRef> move_blob(PageTxn& page_txn, const BlobRef& old) {
  page_txn.reader().forget(old.extent(page_txn.geometry()));  // So that it is hashed again.
  const std::optional<std::string_view> bytes = page_txn.reader().load(old);
  if (!bytes) return std::nullopt;
  const BlobRef moved = page_txn.write_now(old, *bytes);
  page_txn.drop(old);
  return moved;
}

/// False if it has to wait.
bool relocate_dictionary(TreeEditor& editor, const Judge& judge,
                         std::shared_ptr<const Dictionary>& dictionary) {
  if (!dictionary) return true;
  const Tree& tree = editor.tree();
  const auto [old, tag] = dictionary->ref();
  const Extent extent = old.extent(tree.pages->geometry());
  const Verdict verdict = judge(extent, old.birth);
  if (verdict == Verdict::wait || verdict == Verdict::stay) return verdict == Verdict::stay;
  const std::optional<BlobRef> moved = move_blob(editor.page_txn(), old);
  if (!moved) fail_corrupt(tree.file, tree.fault_at(extent, {}, kFailsChecksum).message);
  dictionary = std::make_shared<const Dictionary>(DictionaryRef{*moved, tag});
  return true;
}

bool relocate_dictionaries(TreeEditor& editor, const Judge& judge) {
  Dictionaries& both = editor.tree().dictionaries;
  return relocate_dictionary(editor, judge, both.current) &&
         relocate_dictionary(editor, judge, both.former);
}

/// Moves the path's index on through its leaf, to the end or to a value that has to wait.
void relocate_blobs(TreeEditor& editor, const Judge& judge) {
  PageTxn& page_txn = editor.page_txn();
  auto& [leaf, slot] = editor.path()[0];
  if (leaf.header().has_blobs == 0) slot = leaf.items();
  for (; slot < leaf.items(); ++slot) {
    if (!leaf.cell(slot).value.is_blob()) continue;
    const BlobRef old = leaf.cell(slot).value.blob();
    const Extent extent = old.extent(page_txn.geometry());
    const Verdict verdict = old.is_stored() ? judge(extent, old.birth) : Verdict::stay;
    if (verdict == Verdict::wait) return;
    if (verdict == Verdict::stay) continue;
    editor.make_writable();
    const Entry record = entry_at(leaf, slot, editor.scratch());
    const std::optional<BlobRef> moved = move_blob(page_txn, old);
    if (!moved) editor.tree().fail_value(record.value, record.key, kFailsChecksum);
    store(DirtyNode::writable(record.value.bytes().data()), *moved);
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

std::uint64_t renew_separators(TreeEditor& editor, std::uint64_t rank, CommitId frozen,
                               bool& is_held) {
  Tree& tree = editor.tree();
  Path& path = editor.path();
  std::uint64_t end = tree.size();
  for (std::size_t level = 1;; ++level) {
    tree.descend_to_rank(path, rank, level);
    if (level > path.root_level()) return end;
    const PageRef branch = tree.ref_at(path, level);
    if (level > 1 && path[level].index != 0) return end;
    if (level == 1) {
      path[1].index = 0;
      end = path.rank(1) + branch.count();
    }
    if (!editor.has_stale_separators(level)) continue;
    if (branch.is_stored() && branch.birth() <= frozen) {
      is_held = true;
    } else {
      editor.renew_separators(level);
    }
  }
}

std::uint64_t relocate(TreeEditor& editor, std::uint64_t rank, const Judge& judge) {
  Tree& tree = editor.tree();
  Path& path = editor.path();
  // False if the node, which is wide, has to wait.
  const auto try_move = [&](std::size_t level) {
    const Verdict verdict = judge_node(tree, tree.ref_at(path, level), judge);
    if (verdict == Verdict::move) editor.make_writable(level);
    return verdict != Verdict::wait;
  };
  if (rank == 0 && !relocate_dictionaries(editor, judge)) return rank;
  tree.descend_to_rank(path, rank, 1);
  for (std::size_t level = path.root_level(); level > 0; --level) {
    if (!try_move(level)) return rank;
  }
  if (path.root_level() > 0) {
    const auto needs_a_look = [&](const PageRef& leaf) {
      return leaf.is_dirty() || leaf.has_blobs() || judge_node(tree, leaf, judge) == Verdict::move;
    };
    auto& [branch, index] = path[1];
    while (index < branch.slots() && !needs_a_look(branch.child(index))) ++index;
    if (index == branch.slots()) return path.rank(1);
    tree.enter_child(path, 0);
  }
  path[0].index = 0;
  if (!try_move(0)) return std::max(rank, path.rank());
  path[0].index = rank - std::min(rank, path.rank());
  relocate_blobs(editor, judge);
  return path.rank();
}

}  // namespace coppice
