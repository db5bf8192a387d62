#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace coppice::command {

/// Rows of text, lined up for a report.
class Columns {
 public:
  /// `alignments` has a `<` or a `>` for each column, and must outlive this.
  explicit Columns(std::string_view alignments);

  void add(std::vector<std::string> row);
  /// With no newline at the end.
  [[nodiscard]] std::string text() const;

 private:
  std::string_view alignments_;
  std::vector<std::size_t> widths_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace coppice::command
