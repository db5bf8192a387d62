#include "text/columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace coppice::command {

Columns::Columns(std::string_view alignments)
    : alignments_(alignments), widths_(alignments.size()) {}

void Columns::add(std::vector<std::string> row) {
  while (!row.empty() && row.back().empty()) row.pop_back();
  for (std::size_t i = 0; i < row.size(); ++i) {
    // fmt knows how wide each character is, and tells it by how much padding it adds.
    const std::size_t room = row[i].size() + 1;
    const std::size_t padding = fmt::formatted_size("{:{}}", row[i], room) - row[i].size();
    widths_[i] = std::max(widths_[i], room - padding);
  }
  rows_.push_back(std::move(row));
}

std::string Columns::text() const {
  std::string text;
  for (const std::vector<std::string>& row : rows_) {
    if (&row != rows_.data()) text += '\n';
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (i != 0) text += "  ";
      if (alignments_[i] == '>') {
        text += fmt::format("{:>{}}", row[i], widths_[i]);
      } else {
        text += i + 1 < row.size() ? fmt::format("{:<{}}", row[i], widths_[i]) : row[i];
      }
    }
  }
  return text;
}

}  // namespace coppice::command
