// Stepping through a database as LMDB shows it.
#pragma once

#include <span>
#include <string>

#include "lmdb/raw.hpp"

namespace coppice::lmdb {

/// How many of `names`, which are in the table's order, sort before `key`.
[[nodiscard]] std::size_t names_before(raw::Table table, std::span<const std::string> names,
                                       std::string_view key);

/// A `TreeCursor` that meets `names`, which are in the table's order, among the table's own
/// records. Ranks count both. Unless there are names, only a seek calls a custom order.
///
/// A step that finds nowhere to go returns false, and stays on its record.
class Walker {
 public:
  Walker(raw::Table table, std::span<const std::string> names)
      : table_(table), names_(names), records_(table.cursor()) {}

  bool to_edge(Edge edge);
  /// To the first record after `probe`.
  bool seek(const Probe& probe);
  /// To the first record after `probe`, for a walker that is on a record.
  bool seek_from_here(const Probe& probe);
  bool seek_rank(std::uint64_t rank);

  bool next() {
    if (!names_.empty() || !records_.next()) [[unlikely]] {
      return step_from_edge_or_among_names(Edge::last);
    }
    ++rank_;
    return true;
  }
  bool previous() {
    if (!names_.empty() || !records_.previous()) [[unlikely]] {
      return step_from_edge_or_among_names(Edge::first);
    }
    --rank_;
    return true;
  }
  bool step(Edge towards) { return towards == Edge::last ? next() : previous(); }

  /// Makes one of the record cursor's steps within a leaf, where there are no names.
  template <class Step>
  bool try_in_leaf(Step&& step) {
    const std::size_t from = records_.rank_in_leaf();
    if (!step(records_)) return false;
    rank_ += records_.rank_in_leaf() - from;
    return true;
  }

  // In a multimap, the values of one key. Any other table has one value for each.
  bool step_within_key(Edge towards) { return has_more_values(towards) && step(towards); }
  void to_edge_of_key(Edge edge);
  /// To the nearest value of the neighbouring key.
  bool step_to_key(Edge towards);
  [[nodiscard]] bool has_more_values(Edge towards) const {
    return table_.is_multimap() &&
           (records_.left_in_run(towards) != 0 || records_.overhang(towards).values != 0);
  }
  [[nodiscard]] bool has_several_values() const {
    return has_more_values(Edge::last) || has_more_values(Edge::first);
  }
  /// How many values the key has beyond the current one.
  [[nodiscard]] std::uint64_t count_more_values(Edge towards);
  /// Within those values of the key that lie in this leaf.
  void to_edge_of_run(Edge edge);

  [[nodiscard]] std::uint64_t size() const { return table_.size() + names_.size(); }
  [[nodiscard]] bool has_names() const { return !names_.empty(); }
  [[nodiscard]] bool is_on_name() const { return name_ != nullptr; }
  [[nodiscard]] std::string_view key() const { return is_on_name() ? *name_ : records_.key(); }
  [[nodiscard]] std::uint64_t rank();
  /// Not on a name.
  [[nodiscard]] const TreeCursor& record() const { return records_; }
  /// For an edit, which leaves it at the same rank or else stale.
  [[nodiscard]] TreeCursor& record_to_edit() { return records_; }

 private:
  /// The rank that the name with that index has among all.
  [[nodiscard]] std::uint64_t rank_of_name(std::size_t index) const;
  bool step_from_edge_or_among_names(Edge towards);
  void search_for_edge_of_key(Edge edge);

  raw::Table table_;
  std::span<const std::string> names_;
  const std::string* name_ = nullptr;
  bool has_rank_ = false;  ///< A rank takes long to work out, and no time to keep up.
  std::uint64_t rank_ = 0;
  TreeCursor records_;
};

}  // namespace coppice::lmdb
