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
  void reserve_key(std::size_t longest) { rebuilt_key_.resize(longest + kHeadSize); }

  // These start from the root.

  bool to_edge(Edge edge);
  /// To the first record after `probe`.
  bool seek(const Probe& probe);
  /// Seeks, and is true only if the record has the probe's key, and its value if it has one.
  bool find(const Probe& probe);
  /// To the last record before `probe`.
  bool seek_back(const Probe& probe);
  bool seek_rank(std::uint64_t rank);
  /// Takes over the path of an edit. False if that ends after its leaf's last record.
  bool follow(const Path& path);

  // The rest needs a cursor that is on a record.

  /// See `Tree::reload`.
  void reload() {
    tree_->reload(path_);
    enter_leaf();
  }

  /// `seek`, which looks in the current leaf first while seeks land near each other.
  bool seek_from_here(const Probe& probe);

  bool next() { return try_next_in_leaf() || to_neighbour(Edge::last); }
  bool previous() { return try_previous_in_leaf() || to_neighbour(Edge::first); }

  /// Each stays where it is, and returns false, if the step would leave the leaf. None throws.
  bool try_next_in_leaf() {
    const std::size_t item = path_[0].index + 1;
    if (item >= items_) [[unlikely]] {
      return false;
    }
    step_to(item, slot_ + 1);
    return true;
  }
  bool try_previous_in_leaf() {
    if (path_[0].index == 0) [[unlikely]] {
      return false;
    }
    const std::size_t item = path_[0].index - 1;
    step_to(item, slot_ - 1);
    return true;
  }
  /// To the nearest value of the neighbouring key. In a multimap with a custom order they are
  /// always false, as that may call the keys of two slots equal.
  bool try_next_key_in_leaf() {
    if (!has_runs_) return try_next_in_leaf();
    if (slot_end_ == items_ || tree_->format.keys() == Collation::opaque) return false;
    path_[0].index = slot_end_;
    enter_run(slot_ + 1);
    return true;
  }
  bool try_previous_key_in_leaf() {
    if (!has_runs_) return try_previous_in_leaf();
    if (slot_ == 0 || tree_->format.keys() == Collation::opaque) return false;
    path_[0].index = slot_start_ - 1;
    enter_run(slot_ - 1);
    return true;
  }

  /// In a compressed table, this view lasts only until the next move.
  [[nodiscard]] std::string_view key() const { return {key_, key_size_}; }
  /// See `Tree::value_of`.
  [[nodiscard]] std::string_view value() const {
    if (has_indirect_value()) [[unlikely]] {
      return show_value(*tree_->room);
    }
    return {value_, value_size_};
  }
  /// A value that has to be decompressed lies in `room`.
  [[nodiscard]] std::string_view value(Room& room) const {
    return has_indirect_value() ? show_value(room) : std::string_view(value_, value_size_);
  }
  /// The record as its leaf holds it.
  [[nodiscard]] Entry entry() const { return {key(), stored_value()}; }
  /// Whether `value` has more to do than to point into the leaf, and so may throw.
  [[nodiscard]] bool has_indirect_value() const { return value_size_ == StoredBytes::kNotPlain; }
  [[nodiscard]] StoredBytes stored_value() const {
    return has_indirect_value() && !has_runs_ ? path_[0].node.cell(path_[0].index).value
                                              : StoredBytes({value_, value_size_});
  }
  /// It reads no more of a large value than it must.
  [[nodiscard]] std::size_t value_size() const {
    return has_indirect_value() ? measure_value() : value_size_;
  }
  /// How many records of this leaf come before the current one.
  [[nodiscard]] std::size_t rank_in_leaf() const { return path_[0].index; }
  [[nodiscard]] std::size_t slot() const { return has_runs_ ? slot_ : path_[0].index; }
  [[nodiscard]] std::uint64_t rank() const { return path_.rank(); }
  [[nodiscard]] const Path& path() const { return path_; }

  // Only in a multimap. A run is those values of the current key that lie in this leaf.

  /// How many values of the run lie beyond the current one.
  [[nodiscard]] std::size_t left_in_run(Edge towards) const {
    return towards == Edge::first ? path_[0].index - slot_start_ : slot_end_ - 1 - path_[0].index;
  }
  void to_run_edge(Edge edge) {
    enter_value(path_[0].index = edge == Edge::first ? slot_start_ : slot_end_ - 1);
  }
  /// The run's values, back to back.
  [[nodiscard]] std::string_view dense_run() const {
    return {run_.values(), run_.start(run_.count)};
  }

  /// The key's run in a neighbouring leaf.
  struct Overhang {
    std::size_t values = 0;
    bool may_go_on = false;  ///< It is all that this leaf has.
  };
  [[nodiscard]] Overhang overhang(Edge towards) const {
    const bool reaches_edge = towards == Edge::first ? slot_start_ == 0 : slot_end_ == items_;
    return reaches_edge ? look_at_neighbour(towards) : Overhang{};
  }
  /// To the nearest value of the neighbouring key, given an overhang that does not go on.
  bool step_past(Overhang overhang, Edge towards);

 private:
  /// In a multimap, `item` lies either in the current slot or in `slot`.
  void step_to(std::size_t item, std::size_t slot) {
    path_[0].index = item;
    if (has_plain_cells_) [[likely]] {
      enter_plain_cell(item);
    } else if (!has_runs_) {
      has_rare_cells_ ? enter_any_cell(item) : enter_compressed_cell(item);
    } else if (item - slot_start_ >= run_.count) {
      enter_run(slot);
    } else {
      enter_value(item);
    }
  }

  void enter_plain_cell(std::size_t slot) {
    const char* const cell = cell_at(slot);
    const std::size_t key_size = load_u16(cell);
    const std::size_t value_size = load_u16(cell + 2);
    key_ = cell + kCellHeaderSize;
    key_size_ = static_cast<std::uint32_t>(key_size);
    value_ = cell + kCellHeaderSize + key_size;
    value_size_ = static_cast<std::uint32_t>(value_size);
  }
  void enter_compressed_cell(std::size_t slot);
  void enter_any_cell(std::size_t slot);
  void enter_run(std::size_t slot);
  void enter_value(std::size_t item) {
    const std::string_view value = run_[item - slot_start_];
    value_ = value.data();
    value_size_ = static_cast<std::uint32_t>(value.size());
    prefetch_ahead(value.data());
  }

  [[nodiscard]] const char* cell_at(std::size_t slot) const {
    const char* const cell = path_[0].node.data() + load_u16(offsets_ + (2 * slot));
    prefetch_ahead(cell);
    prefetch_ahead(cell + kCacheLine);
    return cell;
  }
  /// Spreads the fetching of the next leaf over the steps through this one. Leaves are laid out
  /// alike, so each step asks for the place there that it reads here.
  void prefetch_ahead(const char* here) const {
    prefetch(std::bit_cast<const char*>(std::bit_cast<std::uintptr_t>(here) + to_next_leaf_));
  }

  [[nodiscard, gnu::cold]] std::string_view show_value(Room& room) const;
  [[nodiscard, gnu::cold]] std::size_t measure_value() const;
  [[nodiscard]] Overhang look_at_neighbour(Edge towards) const;
  /// Reads the record that the path leads to, in a leaf that is new to the cursor or in the same.
  bool enter_leaf();
  bool enter_item();
  /// `enter_leaf`, for a scan that goes on in that direction.
  bool enter_leaf(Edge towards);
  bool to_neighbour(Edge towards);
  /// Goes on from a descent, which may have ended past its leaf's last record.
  bool settle();

  // The record. Pointers and sizes lie apart, or the compiler would read each pair in one wide
  // load, which has to wait for the two narrow stores of the last step.
  const char* key_ = nullptr;
  const char* offsets_ = nullptr;  ///< The leaf's.
  const char* value_ = nullptr;
  std::uint32_t key_size_ = 0;
  std::uint32_t value_size_ = 0;  ///< `StoredBytes::kNotPlain` for an indirect value.

  const Tree* tree_;
  std::size_t items_ = 0;
  std::uintptr_t to_next_leaf_ = 0;  ///< The distance in memory, or zero.
  bool has_plain_cells_ = false;
  bool has_rare_cells_ = false;  ///< The leaf is wide, or its values are packed.
  bool has_runs_ = false;
  bool are_seeks_near_ = false;

  // The slot and its items, in a multimap.
  std::size_t slot_ = 0;
  std::size_t slot_start_ = 0;
  std::size_t slot_end_ = 0;
  Run run_;

  std::string rebuilt_key_;  ///< It has the leaf's prefix at its front.
  Path path_;
};

}  // namespace coppice
