#include "tree/tree_editor.hpp"

#include <algorithm>
#include <cassert>

#include "os/failure.hpp"

namespace coppice {
namespace {

bool is_an_end_of(std::string_view part, std::initializer_list<std::string_view> wholes) {
  return std::ranges::any_of(wholes, [&](std::string_view whole) {
    return whole.starts_with(part) || whole.ends_with(part);
  });
}

}  // namespace

void TreeEditor::begin(Tree& tree) {
  tree_ = &tree;
  if (!tree.root.is_dirty()) tree.may_have_blobs = tree.root.has_blobs();
  page_txn_.begin_change();
  scratch_.release();
  has_kept_path_ = true;
}

void TreeEditor::make_writable(std::size_t level) {
  // A writable page has only writable pages above it.
  if (page_txn_.is_writable(tree_->ref_at(path_, level))) return;
  for (std::size_t at = path_.root_level() + 1; at-- > level;) {
    PageRef ref = tree_->ref_at(path_, at);
    if (page_txn_.is_writable(ref)) continue;
    if (!page_txn_.copy_to_write(ref, path_[at].node)) tree_->fail_page(path_, at);
    set_ref(at, ref);
    path_[at].node = Node(ref.dirty_page());
  }
}

void TreeEditor::set_ref(std::size_t level, const PageRef& ref) {
  if (level == path_.root_level()) {
    tree_->root = ref;
  } else {
    dirty(level + 1).set_child(path_[level + 1].index, ref);
  }
}

void TreeEditor::add_to_counts(std::int64_t change, std::size_t level) {
  if (level > path_.root_level()) return;
  for (; level < path_.root_level(); ++level) {
    dirty(level + 1).add_to_count(path_[level + 1].index, change);
  }
  tree_->root.set_count(tree_->root.count() + static_cast<std::uint64_t>(change));
}

void TreeEditor::insert(const Entry& record, Count count) {
  if (tree_->root.is_empty()) {
    tree_->root = build(0, {&record, 1});
    return;
  }
  assert(page_txn_.is_writable(tree_->ref_at(path_, 0)));
  const bool is_new = count == Count::increment;
  const std::size_t item = path_[0].index;
  if (dirty(0).try_insert(item, record) || try_insert_defragmented(record)) {
    if (is_new) add_to_counts(1);
    return;
  }

  // The leaf may only lack a prefix that suits the key. Rebuilding it alone mends that, and only a
  // leaf that overflows becomes two.
  const Spread spread = spread_for_insert();
  const bool overflows = path_[0].node.used_bytes() + weight_of(layout_at(0), record) > page_size();

  // A record after all others leaves the full leaf as it is, and starts the next one.
  if (overflows && spread == Spread::fill_left && is_new && layout_at(0).has_exact_weights()) {
    --path_[0].index;
    page_txn_.count_split();
    append_leaf(build(0, {&record, 1}));
    return;
  }

  // The counts change first, as rebuilding leaves the path stale.
  if (is_new) add_to_counts(1);
  const Siblings siblings = overflows && spread == Spread::even ? with_roomy_sibling() : alone(0);
  entries_.clear();
  const std::size_t start = gather(0, siblings, usual_piece_size());
  insert_entry(entries_, start, item, record);
  rebuild(0, siblings, spread);
}

bool TreeEditor::try_insert_defragmented(const Entry& record) {
  const DirtyNode leaf = dirty(0);
  if (leaf.header().garbage == 0 ||
      leaf.used_bytes() + weight_of(layout_at(0), record) > page_size()) {
    return false;
  }
  char* const page = page_txn_.new_defragmented_copy(leaf);
  const PageRef old = tree_->ref_at(path_, 0);
  const PageRef copy = PageRef::to_dirty(page, old.count());
  // The record may lie in the old page, so that is dropped last.
  const bool is_inserted = DirtyNode(page).try_insert(path_[0].index, record);
  if (is_inserted) {
    set_ref(0, copy);
    path_[0].node = Node(page);
  }
  page_txn_.drop(is_inserted ? old : copy);
  return is_inserted;
}

TreeEditor::Siblings TreeEditor::alone(std::size_t level) const {
  return {.first = level == path_.root_level() ? 0 : path_[level + 1].index};
}

/// A record at either end of the tree is likely to be followed by more there. An even split would
/// leave a trail of half-empty pages behind them.
Spread TreeEditor::spread_for_insert() const {
  if (path_.is_at(Edge::last)) return Spread::fill_left;
  return path_.is_at(Edge::first) ? Spread::fill_right : Spread::even;
}

/// To shift part of a full leaf into a sibling writes two pages, as a split does. That keeps pages
/// about 80% full under random puts, where splits alone leave them at 69%, and less as they age.
TreeEditor::Siblings TreeEditor::with_roomy_sibling() const {
  Siblings best = alone(0);
  if (path_.root_level() == 0) return best;
  const Node parent = path_[1].node;
  const std::size_t index = path_[1].index;
  const std::array slots{index - 1, index + 1};
  for (const std::size_t slot : slots) {
    if (slot >= parent.slots() || parent.child(slot).is_stored()) continue;
    prefetch(parent.child(slot).dirty_page());
    prefetch(parent.child(slot).dirty_page() + page_size() - 1);
  }
  prefetch_all({path_[0].node.data(), page_size()});  // Its cells lie in no order.

  const auto choose = [&](std::size_t most_used, auto&& is_candidate) {
    Node chosen(nullptr);
    for (const std::size_t slot : slots) {
      if (slot >= parent.slots() || !is_candidate(parent.child(slot))) continue;
      // A damaged sibling need not stop this put.
      const Node sibling = tree_->pages->load(parent.child(slot));
      if (!sibling || sibling.used_bytes() > most_used) continue;
      most_used = sibling.used_bytes();
      chosen = sibling;
      best = {.first = std::min(slot, index), .count = 2};
    }
    if (best.count == 2) prefetch_all({chosen.data(), page_size()});
    return best.count == 2;
  };
  // A dirty sibling is written anyway, so it comes first. Such shifts are many, so each must gain
  // more.
  if (!choose(page_size() - (page_size() / 5),
              [&](const PageRef& ref) { return page_txn_.is_writable(ref); })) {
    choose(page_size() - (page_size() / 8),
           [&](const PageRef& ref) { return ref.is_stored() && ref.birth() != page_txn_.id(); });
  }
  return best;
}

void TreeEditor::append_leaf(const PageRef& leaf) {
  Entry added = separator_between(layout_at(0), entry_at(path_[0].node, path_[0].index, scratch_),
                                  entry_at(Node(leaf.dirty_page()), 0, scratch_));
  added.child = leaf;
  add_to_counts(static_cast<std::int64_t>(leaf.count()), 1);
  page_txn_.note_leaf_after(path_[0].node);
  children_ = {{.child = tree_->ref_at(path_, 0)}, added};
  replace_in_parent(0, alone(0), Spread::fill_left);
}

void TreeEditor::join_leaf(const PageRef& leaf) {
  add_to_counts(static_cast<std::int64_t>(leaf.count()), 1);
  entries_.clear();
  gather(0, alone(0), 0);
  append_entries(Node(leaf.dirty_page()), entries_, scratch_);
  rebuild(0, alone(0), Spread::fill_left);
  page_txn_.drop(leaf);
}

bool TreeEditor::repack_leaves(std::size_t below) {
  const Siblings all{.first = 0, .count = path_[1].node.slots()};
  entries_.clear();
  gather(0, all, 0);
  partition(layout_at(0), entries_, page_size(), Spread::fill_left, counts_);
  if (counts_.size() >= below) return false;
  make_writable(1);
  build_children(0);
  drop(0, all);
  replace_in_parent(0, all, Spread::even);
  return true;
}

bool TreeEditor::has_stale_separators(std::size_t level) {
  const Node branch = path_[level].node;
  entries_.clear();
  append_entries(branch, entries_, scratch_);
  bool is_stale = branch.slots() == 1 && branch.prefix_length() != 0;
  std::array<Path, 2> sides{path_, path_};
  for (std::size_t slot = 1; slot < branch.slots(); ++slot) {
    const auto record_at = [&](Path& side, std::size_t child, Edge edge) {
      side[level].index = child;
      tree_->descend_to_edge(side, level, edge);
      return entry_at(side[0].node, side[0].index, scratch_);
    };
    const Entry left = record_at(sides[0], slot - 1, Edge::last);
    const Entry right = record_at(sides[1], slot, Edge::first);
    Entry& separator = entries_[slot];
    if (is_an_end_of(separator.key, {left.key, right.key}) &&
        is_an_end_of(separator.value.bytes(), {left.value.bytes(), right.value.bytes()})) {
      continue;
    }
    for (const Path& side : sides) tree_->recheck(side, 0);
    const PageRef child = separator.child;
    separator = separator_between(layout_at(0), left, right);
    separator.child = child;
    is_stale = true;
  }
  return is_stale;
}

void TreeEditor::renew_separators(std::size_t level) {
  make_writable(level);
  rebuild(level, alone(level), Spread::even);
}

bool TreeEditor::is_too_empty(std::size_t level) const {
  const Node node = path_[level].node;
  return node.slots() == 0 ||
         static_cast<double>(node.used_bytes()) <
             page_txn_.options().merge_threshold * static_cast<double>(page_size());
}

/// Erases alone would leave pages hovering just above the threshold, and a third full. So a leaf
/// joins a sibling well before that, where the two fit in one page, which takes no further write.
void TreeEditor::settle_shrunk_leaf(std::size_t old_bytes) {
  if (is_too_empty(0)) {
    rebalance(Levels::up_to_first_sound);
    return;
  }
  // Looking at the siblings misses the cache, so it is done only now and then.
  const std::size_t step = page_size() / 16;
  const std::size_t bytes = path_[0].node.used_bytes();
  const double sparse = 2 * page_txn_.options().merge_threshold * static_cast<double>(page_size());
  if (static_cast<double>(bytes) >= sparse || bytes / step == old_bytes / step) return;
  const Siblings pair = with_sibling_that_fits();
  if (pair.count == 1) return;
  entries_.clear();
  gather(0, pair, usual_piece_size());
  if (rebuild(0, pair, Spread::even)) rebalance_from(1, Levels::up_to_first_sound);
}

/// The page that the two would make must have room left, or the next put would split it again.
TreeEditor::Siblings TreeEditor::with_sibling_that_fits() const {
  Siblings best = alone(0);
  if (path_.root_level() == 0) return best;
  const auto [parent, index] = path_[1];
  std::size_t most_used = page_size() - (page_size() / 16);
  for (const std::size_t slot : {index - 1, index + 1}) {
    if (slot >= parent.slots()) continue;
    // A damaged sibling need not stop this change.
    const Node sibling = tree_->pages->load(parent.child(slot));
    if (!sibling) continue;
    const std::size_t used = path_[0].node.used_bytes() + sibling.used_bytes() - sizeof(NodeHeader);
    if (used > most_used) continue;
    most_used = used;
    best = {.first = std::min(slot, index), .count = 2};
  }
  return best;
}

void TreeEditor::rebalance_from(std::size_t level, Levels levels) {
  has_kept_path_ = false;
  for (; level < path_.root_level(); ++level) {
    const Node node = path_[level].node;
    const auto [parent, index] = path_[level + 1];
    if (node.slots() == 0) {
      // An empty page has nothing to merge, so no sibling need be read or copied.
      drop(level, alone(level));
      dirty(level + 1).erase(index, index + 1);
      page_txn_.count_merge();
    } else if (!is_too_empty(level)) {
      // Its parent has lost no child, so nothing above can have become too empty.
      if (levels == Levels::up_to_first_sound) return;
    } else if (parent.slots() > 1) {
      // The pair becomes one page if it fits, and otherwise two even ones. A sibling that is dirty
      // already costs no further write, so the right one is taken only if it is.
      const bool leftwards = index + 1 == parent.slots() ||
                             (index > 0 && !page_txn_.is_writable(parent.child(index + 1)));
      const Siblings pair{.first = leftwards ? index - 1 : index, .count = 2};
      entries_.clear();
      gather(level, pair, usual_piece_size());
      // A longer separator can make the parent split, after which the path above is stale.
      if (!rebuild(level, pair, Spread::even)) break;
    }
  }
  collapse_root();
}

/// Removes roots that have a single child or no record, so that lookups do not pass through them.
void TreeEditor::collapse_root() {
  for (;;) {
    tree_->enter_root(path_);
    const Node root = path_[path_.root_level()].node;
    if (root.slots() > (root.is_leaf() ? 0 : 1)) return;
    const PageRef old = tree_->root;
    tree_->recheck(path_, path_.root_level());
    tree_->root = root.slots() == 0 ? PageRef{} : root.child(0);
    page_txn_.drop(old);
    if (tree_->root.is_empty()) return;
  }
}

std::size_t TreeEditor::gather(std::size_t level, Siblings siblings, std::size_t piece_size) {
  if (level == path_.root_level()) {
    append_entries(path_[level].node, entries_, scratch_, piece_size);
    return 0;
  }
  auto& [parent, index] = path_[level + 1];
  const std::size_t own = index;
  std::size_t own_start = 0;
  for (index = siblings.first; index < siblings.first + siblings.count; ++index) {
    tree_->enter_child(path_, level);
    tree_->recheck(path_, level);
    const std::size_t start = entries_.size();
    if (index == own) own_start = start;
    append_entries(path_[level].node, entries_, scratch_, piece_size);
    if (level > 0 && index > siblings.first) {
      // A branch's first child has its separator in the parent.
      const PageRef child = entries_[start].child;
      entries_[start] = entry_at(parent, index, scratch_);
      entries_[start].child = child;
    }
  }
  index = own;
  return own_start;
}

PageRef TreeEditor::build(std::size_t level, std::span<const Entry> entries) {
  has_kept_path_ = false;
  char* const page = page_txn_.new_node(layout_at(level), tree_->id, entries);
  return PageRef::to_dirty(page, Node(page).count_records());
}

void TreeEditor::build_children(std::size_t level) {
  children_.clear();
  std::size_t start = 0;
  for (const std::size_t count : counts_) {
    Entry child;
    if (start != 0) {
      // The separator is copied, as it points into a page that is about to be dropped.
      child = separator_between(layout_at(level), entries_[start - 1], entries_[start]);
      child.key = copy_to(scratch_, child.key);
      child.value = copy_to(scratch_, child.value);
    }
    child.child = build(level, std::span(entries_).subspan(start, count));
    children_.push_back(child);
    start += count;
  }
}

void TreeEditor::drop(std::size_t level, Siblings siblings) {
  if (level == path_.root_level()) {
    page_txn_.drop(tree_->root);
    return;
  }
  for (std::size_t i = 0; i < siblings.count; ++i) {
    page_txn_.drop(path_[level + 1].node.child(siblings.first + i));
  }
}

bool TreeEditor::rebuild(std::size_t level, Siblings siblings, Spread spread) {
  partition(layout_at(level), entries_, page_size(), spread, counts_);
  if (counts_.size() > siblings.count) page_txn_.count_split();
  if (counts_.size() < siblings.count) page_txn_.count_merge();
  build_children(level);  // The entries point into the old pages, so those are dropped second.
  drop(level, siblings);
  return replace_in_parent(level, siblings, spread);
}

bool TreeEditor::replace_in_parent(std::size_t level, Siblings siblings, Spread spread) {
  if (level == path_.root_level()) {
    grow_root(level, spread);
    return false;
  }
  DirtyNode parent = dirty(level + 1);
  parent.set_child(siblings.first, children_[0].child);
  parent.erase(siblings.first + 1, siblings.first + siblings.count);
  std::size_t placed = 1;
  while (placed < children_.size() &&
         parent.try_insert(siblings.first + placed, children_[placed])) {
    ++placed;
  }
  if (placed == children_.size()) return true;

  // The parent is full, so the same steps split it in turn.
  entries_.clear();
  append_entries(parent, entries_, scratch_);
  entries_.insert(entries_.begin() + static_cast<std::ptrdiff_t>(siblings.first + placed),
                  children_.begin() + static_cast<std::ptrdiff_t>(placed), children_.end());
  rebuild(level + 1, alone(level + 1), spread);
  return false;
}

void TreeEditor::grow_root(std::size_t level, Spread spread) {
  while (children_.size() > 1) {
    if (++level == kMaxDepth) {
      fail(Errc::store_full, tree_->file, "has a tree as deep as one can be");
    }
    entries_.swap(children_);
    partition(layout_at(level), entries_, page_size(), spread, counts_);
    build_children(level);
  }
  tree_->root = children_[0].child;
}

}  // namespace coppice
