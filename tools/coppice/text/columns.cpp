#include "text/columns.hpp"

#include <algorithm>
#include <utility>

namespace coppice::command {
namespace {

std::size_t count_characters(std::string_view text) {
  const auto is_lead = [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; };
  return static_cast<std::size_t>(std::ranges::count_if(text, is_lead));
}

}  // namespace

Columns::Columns(std::string_view alignments)
    : alignments_(alignments), widths_(alignments.size()) {}

void Columns::add(std::vector<std::string> row) {
  while (!row.empty() && row.back().empty()) row.pop_back();
  for (std::size_t i = 0; i < row.size(); ++i) {
    widths_[i] = std::max(widths_[i], count_characters(row[i]));
  }
  rows_.push_back(std::move(row));
}

std::string Columns::text() const {
  std::string text;
  for (const std::vector<std::string>& row : rows_) {
    if (&row != rows_.data()) text += '\n';
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::size_t padding = widths_[i] - count_characters(row[i]);
      const bool to_right = alignments_[i] == '>';
      text.append(to_right ? padding : 0, ' ').append(row[i]);
      if (i + 1 < row.size()) text.append(to_right ? 2 : padding + 2, ' ');
    }
  }
  return text;
}

}  // namespace coppice::command
