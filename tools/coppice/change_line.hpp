// A change as `diff` and `watch` print it.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/transaction.hpp"
#include "notation.hpp"

namespace coppice::command {

class ChangeLines {
 public:
  /// Gives the kind of a table that has changed.
  using KindOf = std::function<TableOptions(std::string_view table)>;

  ChangeLines(const ReportArguments& arguments, bool names_tables, KindOf kind_of)
      : arguments_(arguments), names_tables_(names_tables), kind_of_(std::move(kind_of)) {}

  /// With its newline.
  [[nodiscard]] std::string line_for(const Change& change);

 private:
  ReportArguments arguments_;
  bool names_tables_;
  KindOf kind_of_;
  std::optional<std::string> table_;  ///< That of the last change.
  IntegerWidths widths_;
};

}  // namespace coppice::command
