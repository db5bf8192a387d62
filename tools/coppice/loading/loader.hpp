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
};

inline constexpr Shared kMemory{"--memory SIZE", &LoadingArguments::memory,
                                "Sort in this much memory, then on disk (default 64M)"};

/// Loads all or nothing. It checks and sorts the whole input before `commit` creates the store or
/// takes the writer lock, so slow input holds up no writer and bad input leaves no trace.
class Loader final : public RecordSink {
 public:
  /// `source` names the input in warnings.
  Loader(LoadingArguments arguments, std::string source);

  void begin_table(const TableHeading& heading) override;
  void add(std::string_view key, std::string_view value) override;
  void doubt(std::string warning) override;

  /// Applies it all in one transaction, and prints any warnings and a summary. A new store lets
  /// in no more than `audience`.
  void commit(const os::Audience& audience);

 private:
  struct Target {
    std::string name;
    TableOptions options;
    RecordOrder order;
    RecordRules rules;
  };

  struct Tally {
    std::uint64_t stored = 0;
    std::uint64_t repeated = 0;  ///< In the input.
    std::uint64_t present = 0;   ///< In the store already.
  };

  [[nodiscard]] Target plan_table(const std::string& name, const TableOptions& wanted) const;
  void watch_order(Record record);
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
  bool watching_order_ = false;
  std::optional<std::string> last_key_;
  std::vector<std::string> warnings_;
};

}  // namespace coppice::command
