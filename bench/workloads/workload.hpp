// What is measured, and how it is listed in the report.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "stores/store.hpp"

namespace coppice::bench {

enum class Unit : std::uint8_t { seconds, bytes, times, share };

/// Where a row of the matrix lies, whose label is the operation.
struct Cell {
  std::string size;
  std::string kind;
};

/// One line of the report. Less is better.
struct Row {
  std::string label;
  Unit unit = Unit::seconds;
  bool is_charted = true;
  std::optional<Cell> cell;
};

using Figures = std::vector<double>;

/// Who takes part in a workload.
enum class Field : std::uint8_t { coppice, with_lmdb, everyone };

struct Workload {
  std::string name;
  std::vector<Row> rows;
  Field field = Field::everyone;
  int rounds = 5;
  /// Makes what the rounds share, and returns what runs one round and gives a figure for each row.
  std::function<std::function<Figures(const Contender&)>()> prepare;
};

using Workloads = std::vector<Workload>;

void add_read_workloads(Workloads& workloads);
void add_write_workloads(Workloads& workloads);
void add_small_commit_workloads(Workloads& workloads);
void add_process_workloads(Workloads& workloads);
void add_space_workloads(Workloads& workloads);
void add_scaling_workloads(Workloads& workloads);
void add_following_workloads(Workloads& workloads);
void add_shape_workloads(Workloads& workloads);
void add_value_workloads(Workloads& workloads);
void add_encryption_workloads(Workloads& workloads);
void add_matrix_workloads(Workloads& workloads);

constexpr std::size_t kMillion = 1'000'000;

}  // namespace coppice::bench
