#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "loading/record_order.hpp"
#include "loading/runs.hpp"

namespace coppice::command {

/// Which to keep of the records that repeat a key; in a multimap, a pair.
enum class Winner : std::uint8_t {
  first,
  last,
  none,  ///< Their values must be the same.
};

/// One table's records in order, with no repeats.
class SortedRecords {
 public:
  SortedRecords(std::unique_ptr<Run> run, RecordOrder order, const Spool& spill, Winner winner)
      : run_(std::move(run)), order_(order), spill_(spill), winner_(winner) {}

  /// The views last until the next call. Throws `BadInput` for a repeat that nothing wins.
  [[nodiscard]] std::optional<Record> next();
  /// How many records have been passed over so far.
  [[nodiscard]] std::uint64_t repeats() const { return repeats_; }

 private:
  void check_same_value(SortRecord repeat);

  std::unique_ptr<Run> run_;
  RecordOrder order_;
  const Spool& spill_;
  Winner winner_;
  std::string last_;  ///< The `SortRecord` that was returned last.
  std::string long_value_;
  std::uint64_t repeats_ = 0;
};

/// Sorts the records of any number of tables within one memory budget. Each time the budget is
/// spent, it writes a sorted run per table to a temporary file.
class Sorter {
 public:
  Sorter(std::size_t budget_bytes, Spool spill, Winner winner);

  /// Tables are numbered from zero, as they are added.
  void add_table(RecordOrder order);
  /// The record must have passed `RecordRules`.
  void add(std::size_t table, const Record& record, std::uint64_t line);
  /// Ends the adding.
  void finish();

  /// May be called more than once for a table.
  [[nodiscard]] SortedRecords read(std::size_t table) const;

 private:
  struct Pile {
    RecordOrder order;
    std::vector<SortEntry> entries;
    std::vector<Stretch> runs;  ///< Oldest first.
  };

  void sort(Pile& pile) const;
  void spill();

  std::size_t budget_bytes_;
  Winner winner_;
  Spool spill_;
  std::vector<Pile> piles_;
  std::string encoded_;
  std::size_t entry_count_ = 0;
};

}  // namespace coppice::command
