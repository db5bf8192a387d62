// Changes to tables as a stream of steps, which increments and replication both use.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "coppice/backup.hpp"
#include "copy/frames.hpp"
#include "db/meter.hpp"
#include "db/txn_state.hpp"

namespace coppice {

/// docs/format.md gives these numbers.
enum class Op : std::uint8_t {
  end,          ///< Of all the steps, or of one table's.
  drop,         ///< A name.
  replace,      ///< A name and a table record, then every record as a put, in order.
  merge,        ///< A name, then the steps below.
  put,          ///< A key and a value.
  erase,        ///< A key, and in a multimap its value.
  erase_range,  ///< Two bounds.
  compare,      ///< Ranges and their digests, only in replication. See `range_repair.hpp`.
};

class StepWriter {
 public:
  explicit StepWriter(FrameWriter& frames, const Progress& progress = kNoProgress)
      : frames_(frames), meter_(progress, 0) {}

  /// Writes the steps that turn one into the other. Either may be null. Unless `before` has its
  /// comparators, they replace the whole table.
  void write_table(std::string_view name, const detail::TableState* before,
                   const detail::TableState* after);

  void write(Op op) { frames_.put_number(static_cast<std::uint64_t>(op)); }
  /// `record` is of `tree`.
  void write_put(const Tree& tree, const Entry& record);
  /// Writes the place just before the record with that rank, or else the table's end on that side.
  void write_bound(const Tree& tree, std::optional<std::uint64_t> rank);

  [[nodiscard]] FrameWriter& frames() const { return frames_; }
  /// The tables and the records so far.
  [[nodiscard]] const BackupReport& report() const { return report_; }

 private:
  void count_record();
  void write_changes(const Tree& before, const Tree& after);

  FrameWriter& frames_;
  Meter meter_;
  BackupReport report_;
  ReusedRoom room_;
};

/// Reads a bound, and returns its rank in `table`. That is `open` if the bound is a table's end, or
/// if `table` is null.
std::uint64_t take_bound(FrameReader& frames, const detail::TableState* table, std::uint64_t open);
/// Reads the upper bound of the range that starts at `first`. `table` may be null.
RankRange take_range_from(FrameReader& frames, const detail::TableState* table,
                          std::uint64_t first);

/// Reads what follows an `Op::compare` in the table with that name. Without one, that is malformed.
using TakeComparison = std::function<void(std::string_view table)>;

/// Applies steps up to their end.
BackupReport apply_steps(FrameReader& frames, WriteTxn& txn, const Progress& progress,
                         const TakeComparison& take_comparison = {});
/// Reads steps up to their end, and applies none.
void pass_steps(FrameReader& frames, const TakeComparison& take_comparison = {});

}  // namespace coppice
