// The results of a run, as a table and as a chart.
#pragma once

#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "workload.hpp"

namespace coppice::bench {

/// A row's figures from every round, by contender.
struct Result {
  Row row;
  std::map<std::string, Figures> figures;
};

/// LMDB's median over that of the contender `name`, if both took part.
[[nodiscard]] std::optional<double> advantage(const Result& result, const std::string& name);

/// Markdown: medians, with half the range between the quartiles as their spread.
void print_table(std::ostream& out, const std::vector<Contender>& contenders,
                 const std::vector<Result>& results);

/// SVG: how many times as fast as LMDB, for each timed row.
void draw_chart(std::ostream& out, const std::vector<Result>& results);

}  // namespace coppice::bench
