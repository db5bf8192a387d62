// The results of a run, as tables and as pictures.
#pragma once

#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "workloads/workload.hpp"

namespace coppice::bench {

/// A row's figures from every round, by contender.
struct Result {
  Row row;
  std::map<std::string, Figures> figures;
};

/// LMDB's median over that of the contender `name`, if both took part.
[[nodiscard]] std::optional<double> advantage(const Result& result, const std::string& name);

/// Markdown: medians, with half the range between the quartiles as their spread.
void print_table(std::ostream& out, const std::vector<Result>& results);

/// SVG: how many times as fast as LMDB, for each timed row.
void draw_chart(std::ostream& out, const std::vector<Result>& results);

/// Markdown: how many times as fast as LMDB, by operation and kind of table, for each size of the
/// matrix. A cell has the ratio of the C++ API, then that of our liblmdb.
void print_matrix(std::ostream& out, const std::vector<Result>& results);

/// SVG: the ratios of the matrix, in colour.
void draw_heat_map(std::ostream& out, const std::vector<Result>& results);

}  // namespace coppice::bench
