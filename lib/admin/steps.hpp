// Changes to tables as a stream of steps, which increments and replication both use.
#pragma once

#include <functional>
#include <string>

#include "admin/frames.hpp"
#include "admin/meter.hpp"
#include "coppice/backup.hpp"
#include "db/txn_state.hpp"

namespace coppice {

/// docs/format.md gives these numbers.
enum class Op : std::uint8_t {
  end,      ///< Of all the steps, or of one table's.
  drop,     ///< A name.
  replace,  ///< A name and a table record, then every record as a put, in order.
  merge,    ///< A name, then puts and erases.
  put,      ///< A key and a value.
  erase,    ///< A key, and in a multimap its value.
  // Only in replication. See `range_repair.hpp`.
  repair,       ///< A name, then puts and the two steps below.
  compare,      ///< Ranges and their digests.
  erase_range,  ///< Two bounds.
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
  void write_record(Op op, std::string_view key, std::string_view value);

  [[nodiscard]] FrameWriter& frames() const { return frames_; }
  /// The tables and the records so far.
  [[nodiscard]] const BackupReport& report() const { return report_; }

 private:
  FrameWriter& frames_;
  Meter meter_;
  BackupReport report_;
};

class StepReader {
 public:
  StepReader(FrameReader& frames, WriteTxn& txn, const Progress& progress = kNoProgress)
      : frames_(frames), txn_(txn), meter_(progress, 0) {}

  /// Applies steps up to their end. `repair` takes over at an `Op::repair`, which without it is
  /// malformed.
  BackupReport apply(const std::function<void(MutableTable)>& repair = {});

  [[nodiscard]] Op take_op();
  /// Reads what follows an `Op::put` or an `Op::erase`. The views last until the next.
  [[nodiscard]] Record take_record();
  [[nodiscard]] FrameReader& frames() const { return frames_; }

 private:
  void replace(std::string_view name);
  void merge(MutableTable table);

  FrameReader& frames_;
  WriteTxn& txn_;
  Meter meter_;
  BackupReport report_;
  std::string key_;
  std::string value_;
};

}  // namespace coppice
