// Stepping through the records of a tree that does not change meanwhile.
#pragma once

#include <string>
#include <string_view>

#include "page/entry.hpp"
#include "tree/tree.hpp"

namespace coppice {

/// Each move returns whether it reached a record. After one that did not, or that threw, only a
/// move that starts from the root may follow.
class TreeCursor {
 public:
  explicit TreeCursor(const Tree& tree) : tree_(&tree) {}

  /// Makes room for rebuilding the keys of a compressed table, which is otherwise made when needed.
  void reserve_key(std::size_t longest) { rebuilt_key_.resize(longest); }

  bool to_edge(Edge edge);
  /// To the first record after `probe`.
  bool seek(const Probe& probe);
  /// The same, but true only if that record has the probe's key, and its value if it has one.
  bool find(const Probe& probe);
  /// To the last record before `probe`.
  bool seek_back(const Probe& probe);
  bool seek_rank(std::uint64_t rank);

  bool next() {
    std::size_t& item = path_[0].index;
    if (++item >= slot_end_) {
      if (item >= items_) [[unlikely]] {
        return to_neighbour(Edge::first);
      }
      enter_slot(slot_ + 1);
    }
    prefetch_ahead();
    return true;
  }

  bool previous() {
    std::size_t& item = path_[0].index;
    if (item == 0) [[unlikely]] {
      return to_neighbour(Edge::last);
    }
    if (--item < slot_start_) enter_slot(slot_ - 1);
    prefetch_ahead();
    return true;
  }

  /// In a compressed table, this view lasts only until the next move.
  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] std::string_view value() const {
    return tree_->value_of(stored_value(), marked_, key_);
  }
  /// The record as its leaf holds it: a large value is a reference.
  [[nodiscard]] Entry entry() const { return {key_, stored_value(), marked_}; }
  [[nodiscard]] bool has_large_value() const { return marked_; }
  /// It reads no large value.
  [[nodiscard]] std::size_t value_size() const {
    return marked_ ? load<BlobRef>(value_.data()).length : stored_value().size();
  }
  /// How many records of this leaf come before the current one.
  [[nodiscard]] std::size_t rank_in_leaf() const { return path_[0].index; }
  [[nodiscard]] std::uint64_t rank() const { return path_.rank(); }
  [[nodiscard]] const Path& path() const { return path_; }

  /// Whether the next key, or the one before, starts in this leaf; if so, moves to its near end.
  bool try_next_slot();
  bool try_previous_slot();

  // In a multimap, a run is those values of the current key that lie in this leaf.
  [[nodiscard]] bool is_at_run_edge(Edge edge) const { return path_[0].index == run_edge(edge); }
  [[nodiscard]] bool is_at_leaf_edge(Edge edge) const {
    return path_[0].index == (edge == Edge::first ? 0 : items_ - 1);
  }
  void to_run_edge(Edge edge) { path_[0].index = run_edge(edge); }
  /// The run's values, back to back.
  [[nodiscard]] std::string_view dense_run() const {
    return value_.substr(tree_->format.value_width != 0 ? 0 : 2 * (slot_end_ - slot_start_));
  }

 private:
  [[nodiscard]] std::size_t run_edge(Edge edge) const {
    return edge == Edge::first ? slot_start_ : slot_end_ - 1;
  }

  [[nodiscard]] std::string_view stored_value() const {
    if (!tree_->format.is_multimap()) return value_;
    const Run run{value_, slot_end_ - slot_start_, tree_->format.value_width};
    return run[path_[0].index - slot_start_];
  }

  void enter_slot(std::size_t slot) {
    if (!has_plain_cells_) {
      enter_other_slot(slot);
      return;
    }
    const Cell cell = path_[0].node.cell(slot, Layout{});
    key_ = cell.stored_key;
    value_ = cell.value;
    marked_ = cell.marked;
    slot_ = slot_start_ = slot;
    slot_end_ = slot + 1;
  }

  /// Spreads the fetching of the next leaf over the steps through this one.
  void prefetch_ahead() {
    if (ahead_left_ == 0) return;
    --ahead_left_;
    prefetch(ahead_);
    prefetch(ahead_ + ahead_step_);
    ahead_ += 2 * ahead_step_;
  }

  void enter_other_slot(std::size_t slot);
  bool enter_leaf();
  /// The same, for a scan that goes on away from `from`.
  bool enter_leaf(Edge from);
  bool to_neighbour(Edge near_edge);
  /// Goes on from a descent, which may have ended past its leaf's last record.
  bool settle();

  const Tree* tree_;
  std::string_view key_;
  std::string_view value_;  ///< In a multimap, the whole run.
  bool marked_ = false;
  bool has_plain_cells_ = false;
  std::size_t items_ = 0;
  std::size_t slot_ = 0;
  std::size_t slot_start_ = 0;  ///< The slot's items.
  std::size_t slot_end_ = 0;
  const char* ahead_ = nullptr;
  std::ptrdiff_t ahead_step_ = 0;
  std::size_t ahead_left_ = 0;
  std::string rebuilt_key_;
  Path path_;
};

}  // namespace coppice
