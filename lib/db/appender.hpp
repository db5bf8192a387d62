// Adding sorted records to the end of a table, in constant memory.
#pragma once

#include "db/staged_value.hpp"
#include "db/txn_state.hpp"
#include "tree/bulk.hpp"
#include "tree/value_parts.hpp"

namespace coppice::detail {

/// Nothing else may change the transaction until `finish`.
class Appender {
 public:
  Appender(TxnState& txn, TableState& table, double fill = 1);

  /// Throws, with nothing changed, unless the record is of the table's kind and, as far as can be
  /// told without a missing comparator, sorts last.
  void check(std::string_view key, std::string_view value) const;
  /// Trusts the record.
  void add(std::string_view key, std::string_view value);
  /// Only for a table that is no multimap. It checks the record, as its value is not at hand.
  void add(std::string_view key, const ValueSource& source, std::uint64_t size);
  /// Checks and adds a record of another tree. False, with nothing changed, if `check` would throw.
  [[nodiscard]] bool try_copy(std::string_view key, ValueParts& value);
  void finish();

 private:
  void add_stored(std::string_view key, const NewValue& value, std::size_t size,
                  const StagedValue* staged);
  [[gnu::noinline]] void check_order(std::string_view key, std::string_view value) const;

  TxnState& txn_;
  TableState& table_;
  BulkBuilder builder_;
  bool has_added_ = false;
  ReusedRoom room_;
};

/// Fills the empty table `to` with the records of `from`, which has the same options.
/// `on_record` is called after each.
void copy_records(TxnState& txn, TableState& to, const TableState& from,
                  const std::function<void()>& on_record = {});

}  // namespace coppice::detail
