// Stepping through a database as LMDB shows it.
#pragma once

#include <array>
#include <span>
#include <string>

#include "tree/tree_cursor.hpp"

namespace coppice::lmdb {

/// The value under a table's name. LMDB's is as long, and holds its own account of the table.
[[nodiscard]] inline std::string_view value_of_name() {
  static constexpr std::array<char, 48> kZeros{};
  return {kZeros.data(), kZeros.size()};
}

/// A `TreeCursor` that meets `names`, which are in the tree's order, among the tree's own records.
/// A record hides a name that equals its key.
class Walker {
 public:
  Walker(const Tree& tree, std::span<const std::string> names)
      : tree_(&tree), names_(names), records_(tree) {}

  bool to_edge(Edge edge);
  /// To the first record after `probe`, or the last before it.
  bool seek(const Probe& probe);
  bool seek_back(const Probe& probe);
  bool next() { return names_.empty() ? records_.next() : next_with_names(); }
  bool previous() { return names_.empty() ? records_.previous() : previous_with_names(); }

  [[nodiscard]] bool is_empty() const { return tree_->size() == 0 && names_.empty(); }
  [[nodiscard]] bool is_on_name() const { return name_ != nullptr; }
  [[nodiscard]] std::string_view key() const { return is_on_name() ? *name_ : records_.key(); }
  [[nodiscard]] std::string_view value() const {
    return is_on_name() ? value_of_name() : records_.value();
  }

  /// For moves within a multimap, which has no names.
  [[nodiscard]] TreeCursor& records() { return records_; }

 private:
  [[nodiscard]] std::size_t names_before(const Probe& probe) const;
  /// Each chooses between the record, if one was reached, and the nearest name past `passed` names.
  bool take_lower(bool has_record, std::size_t passed);
  bool take_higher(bool has_record, std::size_t passed);
  bool next_with_names();
  bool previous_with_names();

  const Tree* tree_;
  std::span<const std::string> names_;
  const std::string* name_ = nullptr;
  TreeCursor records_;
};

}  // namespace coppice::lmdb
