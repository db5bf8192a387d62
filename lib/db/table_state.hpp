// A table as one transaction has it open.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "page/records.hpp"
#include "tree/tree.hpp"

namespace coppice::detail {

struct TableState {
  Tree tree;
  bool gone = false;  ///< Dropped, or its creation undone.
  /// Grows with each change, so that a cursor can tell when its path is stale.
  std::uint64_t version = 0;
  std::string name;
  TableOptions options;
  std::uint16_t key_width = 0;  ///< See `TableRecord`. The values' is in the tree's format.
  bool changed = false;
  bool is_unspilled = false;  ///< It is in the catalog's list of those that may have dirty pages.
  bool is_listed = false;     ///< Of the unnamed table: the catalog has a record for it.
  bool are_types_claimed = false;  ///< In this transaction, so a typed table may be about to put.
  std::uint64_t saved_in = 0;      ///< The savepoint that has its earlier state, if any.
  std::uint64_t renewed_in =
      0;  ///< It is out of date unless this is the catalog's count of resets.
  /// What follows the root in the record that it was read from. Empty once that may not be true of
  /// it.
  std::string stored_kind;

  /// Takes on `record`, with its custom orders from `comparators`.
  void assign(const TableRecord& record, const Comparators& comparators);
  /// Forgets any order that a caller has lent it.
  void take_orders(const Comparators& comparators);
  void set_name(std::string_view new_name);
  [[nodiscard]] TableRecord record() const;

  /// Whether it has the default options.
  [[nodiscard]] bool is_plain() const {
    return tree.format == NodeFormat{} && options.user_flags == 0 && options.key_type.empty() &&
           options.value_type.empty();
  }
  /// Whether records of `other` could be mixed with this one's.
  [[nodiscard]] bool is_same_kind(const TableState& other) const {
    return are_alike(options, other.options) && key_width == other.key_width &&
           tree.format == other.tree.format;
  }

  void require_order() const {
    if (!tree.is_ordered()) [[unlikely]] {
      fail_unordered();
    }
  }
  /// Throws unless `key` has a place among the table's keys.
  void check_probe(std::string_view key) const;
  /// Throws unless the table can take such a record. `widths_taken` says that its widths are set,
  /// though its tree may still be empty.
  void check_record(std::string_view key, std::size_t value_size, bool widths_taken = false) const {
    if ((key.size() | value_size) > kMaxKeySize) check_sizes(key, value_size);
    if (integer_keys_ || fixed_values_) {
      check_widths(key, value_size, widths_taken || !tree.root.is_empty());
    }
  }
  /// See `Table::check_types`.
  void check_types(std::string_view key_type, std::string_view value_type) const;
  /// Lets the first record of an empty table set the widths that all must have.
  void take_widths(std::string_view key, std::size_t value_size);

  /// Throws `invalid_argument`: "TABLE `problem`".
  [[noreturn]] void refuse(std::string_view problem) const;

 private:
  [[noreturn]] void fail_unordered() const;
  void check_sizes(std::string_view key, std::size_t value_size) const;
  void check_widths(std::string_view key, std::size_t value_size, bool taken) const;
  void check_key_width(std::string_view key) const;

  bool integer_keys_ = false;
  bool integer_values_ = false;
  bool fixed_values_ = false;
};

}  // namespace coppice::detail
