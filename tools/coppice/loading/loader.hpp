#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coppice/database.hpp"
#include "formats/records.hpp"
#include "io/progress_bar.hpp"
#include "loading/record_rules.hpp"
#include "loading/sorter.hpp"
#include "subcommand.hpp"

namespace coppice::command {

struct LoadingArguments : StoreArguments, ReportArguments {
  std::optional<std::uint64_t> memory;
  bool no_overwrite = false;
  std::optional<std::string> repeats;  ///< `first` or `last`.
};

inline constexpr Shared kMemory{"--memory SIZE", &LoadingArguments::memory,
                                "Sort in this much memory, then on disk. The default is up to 64M"};

/// Loads all or nothing. It checks and sorts the whole input before `commit` creates the store or
/// takes the writer lock, so slow input holds up no writer. A repeated key shows only as the
/// sorted records are merged, and aborts the transaction.
class Loader final : public RecordSink {
 public:
  /// `source` names the input in messages.
  Loader(LoadingArguments arguments, std::string source);

  void begin_table(const TableHeading& heading) override;
  void add(std::string_view key, std::string_view value, std::uint64_t line) override;
  void skip() override { ++skipped_; }

  /// Applies it all in one transaction, and prints a summary. A new store lets
  /// in no more than `audience`.
  void commit(const os::Audience& audience);

 private:
  struct Target {
    std::string name;
    TableOptions options;
    RecordOrder order;
    RecordRules rules;
    IntegerWidths integers;
    bool is_settled = false;  ///< Its options are final: it exists, or has had a record.
  };

  struct Tally {
    std::uint64_t stored = 0;
    std::uint64_t repeated = 0;  ///< In the input.
    std::uint64_t present = 0;   ///< In the store already.
  };

  [[nodiscard]] Target plan_table(const std::string& name, const TableOptions& wanted) const;
  [[nodiscard]] Tally apply(WriteTxn& txn) const;
  void apply(SortedRecords records, MutableTable table, Tally& tally, ProgressBar& bar) const;
  void report(const Tally& tally) const;

  LoadingArguments arguments_;
  std::string source_;
  std::optional<Database> existing_;
  Sorter sorter_;
  std::vector<Target> targets_;
  std::map<std::string, std::size_t, std::less<>> target_by_name_;
  std::size_t current_ = 0;
  std::uint64_t records_ = 0;
  std::uint64_t skipped_ = 0;
  IntegerWidths decimals_;  ///< Of the parts that the input gives in decimal.
  std::string key_room_;
  std::string value_room_;
};

}  // namespace coppice::command
