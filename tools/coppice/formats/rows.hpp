// Making records of the rows of a table, by picking their columns.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/records.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

struct Cell {
  std::string_view text;  ///< Without any quotation marks around it. Those within are escaped.
  bool is_quoted = false;
};

struct Row {
  /// More would only be a way to use up memory.
  static constexpr std::size_t kMostCells = 65'536;

  std::string_view text;  ///< As the file has it, without its line end.
  std::vector<Cell> cells;
  bool has_quotes = false;  ///< Without a quoted cell, it is one line.

  void add(std::string_view cell, bool is_quoted);
  /// How many cells there are, less any empty ones at the end.
  [[nodiscard]] std::size_t filled() const;
  /// Whether it only has delimiters and spaces, as spreadsheets write a row that is empty.
  [[nodiscard]] bool is_blank() const;
};

inline constexpr std::string_view kAboveTheTable =
    "if the table starts on a later line, --skip N or --comment '#' leaves out the title above it";

/// `cell` without tabs and spaces at either end, be those plain, no-break or full-width.
[[nodiscard]] std::string_view trim_cell(std::string_view cell);
/// What to store for a key or a value that may have spaces around it. Throws if no option says.
[[nodiscard]] std::string_view settle_spaces(std::string_view text, const TextInput& input);
/// Whether a row that starts with `cell` reads as a spreadsheet's row of sums.
[[nodiscard]] bool is_total(std::string_view cell);

/// Gives `sink` a record for each row. Calls throw `BadInput` for whatever is doubtful.
class RowPicker {
 public:
  RowPicker(const TextInput& input, RecordSink& sink);

  /// Tells of a comment above the first row, which could be the real header.
  void note_comment(std::string_view text, std::size_t columns);
  /// Tells of an empty row.
  void note_gap() { is_after_gap_ = !titles_.empty(); }
  /// False if the table has ended before this row.
  [[nodiscard]] bool add(const Row& row, std::uint64_t line);
  void finish() const;

 private:
  /// A cell with no digit, at the top of a block of rows, and the numbers below it so far.
  struct Heading {
    std::string text;  ///< Empty if there is no such cell, or other text has followed.
    std::uint64_t line = 0;
    std::uint64_t numbers = 0;
  };

  void plan(const Row& first, std::uint64_t line);
  void settle_header(const Row& first);
  [[nodiscard]] std::size_t find_column(std::string_view option, const std::string& typed) const;
  [[nodiscard]] std::string list_columns() const;
  void note_footer(const Row& row, const Cell& first, std::uint64_t line);
  void note_heading(std::string_view key, std::string_view value, std::uint64_t line);
  void check_shape(const Row& row) const;
  [[nodiscard]] bool is_header_again(const Row& row) const;
  /// The result may lie in `room`.
  [[nodiscard]] std::string_view content_of(const Cell& cell, std::string& room) const;
  [[nodiscard]] std::string_view pick(const Row& row, std::size_t column, std::string& room) const;
  /// Quotation marks show that a cell is meant as it is, unless the file puts them everywhere.
  [[nodiscard]] bool is_meant(const Cell& cell) const { return cell.is_quoted && !quotes_all_; }

  const TextInput& input_;
  RecordSink& sink_;
  std::map<std::size_t, std::string> comments_;  ///< By their number of columns.
  std::vector<std::string> titles_;              ///< The starts of the first row's cells.
  std::uint64_t first_line_ = 0;
  std::size_t first_filled_ = 0;
  bool has_header_ = false;
  bool quotes_all_ = false;
  /// No name confirms that the first row is the whole header, and not a title or its upper half.
  bool doubts_header_ = false;
  std::vector<std::size_t> unnamed_;  ///< The columns that such a header leaves without a name.
  std::array<Heading, 2> headings_;   ///< Of the keys and of the values.
  std::size_t key_column_ = 0;
  std::optional<std::size_t> value_column_;  ///< None for the whole row.
  std::string key_room_;
  std::string value_room_;
  bool is_after_gap_ = false;
  std::string footer_;  ///< The first cell of what would be a footer if the table ended here.
  std::uint64_t footer_line_ = 0;
};

}  // namespace coppice::command
