// A store that is small in every way but one.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "coppice/coppice.hpp"
#include "growth/other_readers.hpp"
#include "measure.hpp"

namespace coppice::bench {

enum class Axis : std::uint8_t { records, value_size, tables, snapshots, readers, handles, holes };

struct AxisInfo {
  Axis axis;
  const char* name;
  std::uint64_t smaller;  ///< The larger size is ten times this.
};

inline constexpr std::array kAxes = {
    AxisInfo{Axis::records, "records", 100'000}, AxisInfo{Axis::value_size, "value size", 70'000},
    AxisInfo{Axis::tables, "tables", 10'000},    AxisInfo{Axis::snapshots, "snapshots", 200},
    AxisInfo{Axis::readers, "readers", 400},     AxisInfo{Axis::handles, "handles", 200},
    AxisInfo{Axis::holes, "holes", 5000}};

/// Sorts as `number` does.
[[nodiscard]] std::string key_of(std::uint64_t number);

/// The table `kMain` has the keys of the numbers below `records`, and `kMultimap` has as many
/// values under one key. The snapshots "before" and "after" are one put apart, and "empty" came
/// before everything.
struct World {
  static constexpr const char* kMain = "main";
  static constexpr const char* kMultimap = "multimap";
  static constexpr std::uint64_t kFewestRecords = 500;

  World(Axis axis, std::uint64_t size);

  [[nodiscard]] std::string path(const char* name = "store") const {
    return directory.path() + '/' + name;
  }
  /// Commits a change to one record.
  void touch();

  Directory directory;
  std::uint64_t records;
  std::string value;
  Database db;
  std::vector<ReadTxn> readers;
  std::optional<OtherReaders> other_readers;  ///< It has three quarters of the handles.
};

}  // namespace coppice::bench
