// The results of the matrix: how many times as fast as LMDB, by operation and kind of table.
#pragma once

#include "report.hpp"

namespace coppice::bench {

/// Markdown: a table for each size. A cell has the ratio of the C++ API, then that of our liblmdb.
void print_matrix(std::ostream& out, const std::vector<Result>& results);

/// SVG: the same, in colour.
void draw_heat_map(std::ostream& out, const std::vector<Result>& results);

}  // namespace coppice::bench
