// Making records of the rows of a table, by picking their columns.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/records.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

struct Cell {
  std::string_view text;  ///< Without any quotation marks around it. Those within are doubled.
  bool is_quoted = false;
};

struct Row {
  /// More would only be a way to use up memory.
  static constexpr std::size_t kMostCells = 65'536;

  std::string_view text;  ///< As the file has it, without its line end.
  std::vector<Cell> cells;

  void add(Cell cell);
  /// How many cells there are, less any empty ones at the end.
  [[nodiscard]] std::size_t filled() const;
  /// Whether it only has delimiters and spaces, as spreadsheets write a row that is empty.
  [[nodiscard]] bool is_blank() const;
};

/// How much of a cell `doubt_last_row` needs.
inline constexpr std::size_t kLongestTotal = 15;

/// Warns if `first_cell`, which is that of the last row, reads as a spreadsheet's row of sums.
void doubt_last_row(std::string_view first_cell, RecordSink& sink);

/// The columns of a table, as its first row shows them.
class RowShape {
 public:
  RowShape(const Row& first, const TextInput& input);

  [[nodiscard]] std::size_t width() const { return width_; }
  /// Rows may differ in their empty cells at the end, but in nothing else.
  [[nodiscard]] bool fits(const Row& row) const;

 private:
  std::size_t width_;
  std::size_t least_;  ///< The fewest cells that a row may have.
};

/// Gives `sink` a record for each row, as `--header`, `--key` and `--value` ask.
class RowPicker {
 public:
  RowPicker(const TextInput& input, RecordSink& sink);

  /// Throws `BadInput`.
  void add(const Row& row);
  /// Reports what looked wrong.
  void finish();

 private:
  /// Tells a title over a column of numbers.
  struct NumberSigns {
    bool starts_with_word = false;
    std::uint64_t numbers = 0;
  };

  /// Returns whether `first` is a header.
  bool plan(const Row& first);
  [[nodiscard]] std::size_t find_column(std::string_view option, const std::string& typed) const;
  [[nodiscard]] std::string list_columns() const;
  [[nodiscard]] std::string_view advise_on(const Row& misfit) const;
  void check_shape(const Row& row) const;
  void watch(const Row& row, std::string_view key, std::string_view value);

  const TextInput& input_;
  RecordSink& sink_;
  std::optional<RowShape> shape_;
  bool has_header_ = false;
  std::vector<std::string> titles_;  ///< The starts of the first row's cells.
  std::size_t key_column_ = 0;
  std::optional<std::size_t> value_column_;  ///< None for the whole row.
  std::string key_room_;
  std::string value_room_;

  std::uint64_t records_ = 0;
  std::uint64_t empty_keys_ = 0;
  std::uint64_t repeated_headers_ = 0;
  std::uint64_t padded_rows_ = 0;
  bool starts_with_hash_ = false;
  bool is_header_padded_ = false;
  std::string last_row_start_;
  NumberSigns key_signs_;
  NumberSigns value_signs_;
};

}  // namespace coppice::command
