// Changes to the shape of a tree: copying a path, splitting, shifting, merging and borrowing.
#pragma once

#include <array>
#include <vector>

#include "tree/partition.hpp"
#include "tree/tree.hpp"
#include "write/page_txn.hpp"

namespace coppice {

/// Whether the counts on the path have yet to include a record that is being inserted.
enum class Count : std::uint8_t { increment, unchanged };

/// Every such change is made one way: gather the entries of adjacent pages, cut them up again,
/// build new pages, and put those in the parent, which may overflow in turn.
///
/// One editor serves a handle's write transactions. A throw leaves the tree in no usable state.
class TreeEditor {
 public:
  explicit TreeEditor(PageTxn& page_txn) : page_txn_(page_txn) {}

  /// Starts an operation on `tree`. What earlier ones copied is forgotten.
  void begin(Tree& tree);

  [[nodiscard]] PageTxn& page_txn() const { return page_txn_; }
  [[nodiscard]] Tree& tree() const { return *tree_; }
  [[nodiscard]] Path& path() { return path_; }
  [[nodiscard]] Scratch& scratch() { return scratch_; }

  /// Leads the path to `probe`, for a change there. Returns `Position::found`.
  bool descend(const Probe& probe) {
    return !tree_->root.is_empty() && tree_->descend(path_, probe, page_txn_.checker());
  }
  /// Makes the pages on the path writable, from the root down to `level`, by copying them.
  void make_writable(std::size_t level = 0);
  /// The page at `level`, which is writable.
  [[nodiscard]] DirtyNode dirty(std::size_t level) const {
    return DirtyNode(DirtyNode::writable(path_[level].node.data()));
  }
  /// Adds to the count in the reference to the page at `level`, and in all above it.
  void add_to_counts(std::int64_t change, std::size_t level = 0);
  void set_ref(std::size_t level, const PageRef& ref);

  /// Whether the path still leads to the place of this operation's edit, as no page was rebuilt.
  [[nodiscard]] bool has_kept_path() const { return has_kept_path_; }

  // The calls below need a writable path, and may leave it stale.

  /// Puts `record` where the path ends, or in an empty tree.
  void insert(const Entry& record, Count count);
  /// Adds the dirty `leaf` after the path's record, the tree's last. Its leaf need not be writable.
  void append_leaf(const PageRef& leaf);
  /// Moves the records of the dirty `leaf` into the path's leaf, the tree's last, as far as they
  /// fit.
  void join_leaf(const PageRef& leaf);
  /// Rebuilds all the leaves of the branch at level one, if that takes fewer pages than `below`.
  /// Makes the path writable itself if so.
  bool repack_leaves(std::size_t below);
  /// Whether the branch at `level` has bytes of keys or values that the records beside them lack.
  [[nodiscard]] bool has_stale_separators(std::size_t level);
  /// Follows that call, and rebuilds the branch without those bytes. Makes the path writable
  /// itself.
  void renew_separators(std::size_t level);

  enum class Levels : std::uint8_t {
    up_to_first_sound,  ///< Enough after a change to one leaf.
    all,
  };
  /// Merges or refills the pages on the path that have become too empty, from the leaf up.
  void rebalance(Levels levels) { rebalance_from(0, levels); }
  /// Does what is due when the path's leaf has shrunk from `old_bytes` in use.
  void settle_shrunk_leaf(std::size_t old_bytes);

 private:
  /// Adjacent children of the path's page at the level above.
  struct Siblings {
    std::size_t first = 0;
    std::size_t count = 1;
  };

  [[nodiscard]] Layout layout_at(std::size_t level) const {
    return {tree_->format, level, max_short_key(page_size())};
  }
  [[nodiscard]] std::size_t page_size() const { return page_txn_.geometry().page_size(); }
  [[nodiscard]] Siblings alone(std::size_t level) const;
  [[nodiscard]] Spread spread_for_insert() const;
  [[nodiscard]] Siblings with_roomy_sibling() const;
  [[nodiscard]] Siblings with_sibling_that_fits() const;
  /// Whether the page at `level` is below `Options::merge_threshold`.
  [[nodiscard]] bool is_too_empty(std::size_t level) const;
  void rebalance_from(std::size_t level, Levels levels);

  /// Appends the entries of `siblings` to `entries_`. Returns where the path's page starts there.
  /// See `append_entries` for `piece_size`.
  std::size_t gather(std::size_t level, Siblings siblings, std::size_t piece_size);
  /// Few enough pieces to be quick, and enough to cut a leaf near its middle.
  [[nodiscard]] std::size_t usual_piece_size() const { return page_size() / 8; }
  /// Inserts the record into a copy of the leaf that has its free bytes in one piece.
  bool try_insert_defragmented(const Entry& record);
  [[nodiscard]] PageRef build(std::size_t level, std::span<const Entry> entries);
  /// Builds the pages that `counts_` cuts `entries_` into, and lists them in `children_`.
  void build_children(std::size_t level);
  void drop(std::size_t level, Siblings siblings);
  /// Replaces `siblings` by pages of `entries_`. False if that rebuilt their parent.
  bool rebuild(std::size_t level, Siblings siblings, Spread spread);
  /// Puts `children_` in the place of `siblings`. False if that rebuilt their parent.
  bool replace_in_parent(std::size_t level, Siblings siblings, Spread spread);
  void grow_root(std::size_t level, Spread spread);
  void collapse_root();

  PageTxn& page_txn_;
  Tree* tree_ = nullptr;
  Path path_;
  bool has_kept_path_ = false;
  std::vector<Entry> entries_;
  std::vector<std::size_t> counts_;
  std::vector<Entry> children_;  ///< New pages with their separators; the first has none.
  std::array<std::byte, std::size_t{32} << 10U> first_scratch_;
  Scratch scratch_{first_scratch_.data(), first_scratch_.size()};
};

}  // namespace coppice
