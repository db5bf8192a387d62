#include <algorithm>
#include <cctype>
#include <functional>
#include <vector>

#include "failure.hpp"
#include "formats/csv.hpp"
#include "formats/rows.hpp"
#include "text/escape.hpp"
#include "text/unicode.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_line_end(char c) { return c == '\r' || c == '\n'; }

bool can_delimit(char c) {
  const auto byte = static_cast<unsigned char>(c);
  return byte != 0 && byte < 0x80 && std::isalnum(byte) == 0 && c != '"' && !is_line_end(c);
}

/// Splits one row into its cells.
class CsvSplitter {
 public:
  CsvSplitter(char delimiter, const TextInput& input) : delimiter_(delimiter), input_(input) {}

  /// Measures the row that starts `offset` bytes ahead, without its line end. Throws `BadRow`.
  const Row& split(TextReader& reader, std::size_t offset) {
    static_cast<void>(reader.measure("row", offset, [&](std::string_view text, bool is_all) {
      return try_split(text, is_all);
    }));
    return row_;
  }

 private:
  std::optional<std::size_t> try_split(std::string_view text, bool is_all) {
    row_.cells.clear();
    for (std::string_view rest = text;; rest.remove_prefix(1)) {
      if (input_.trims) skip_spaces(rest);
      if (!rest.starts_with('"')) {
        take_bare_cell(rest);
      } else if (!take_quoted_cell(rest)) {
        if (is_all) throw BadRow("a quotation mark opens a cell, and none closes it");
        return std::nullopt;
      }
      if (rest.empty() && !is_all) return std::nullopt;
      if (rest.empty() || is_line_end(rest.front())) {
        row_.text = text.substr(0, text.size() - rest.size());
        return row_.text.size();
      }
      if (rest.front() != delimiter_) {
        throw BadRow(
            "{} follows the quotation mark that closes a cell\n  a quotation mark within a cell "
            "must be doubled; --delimiter names the delimiter, and --trim allows spaces",
            in_quotes(rest.substr(0, std::min<std::size_t>(rest.find_first_of("\r\n"), 16))));
      }
    }
  }

  void take_bare_cell(std::string_view& rest) {
    const auto end =
        std::ranges::find_if(rest, [&](char c) { return c == delimiter_ || is_line_end(c); });
    const std::string_view cell(rest.begin(), end);
    rest.remove_prefix(cell.size());
    if (cell.starts_with(' ') && trim(cell).starts_with('"')) {
      throw BadRow("a space comes before a quotation mark; --trim reads that as a quoted cell");
    }
    row_.add({.text = input_.trims ? trim(cell) : cell});
  }

  /// Returns false if the text ends within the cell.
  bool take_quoted_cell(std::string_view& rest) {
    std::size_t end = rest.find('"', 1);
    while (end != std::string_view::npos && rest.substr(end + 1).starts_with('"')) {
      end = rest.find('"', end + 2);
    }
    if (end == std::string_view::npos) return false;
    row_.add({.text = rest.substr(1, end - 1), .is_quoted = true});
    rest.remove_prefix(end + 1);
    if (input_.trims) skip_spaces(rest);
    return true;
  }

  void skip_spaces(std::string_view& rest) const {
    while ((rest.starts_with(' ') || rest.starts_with('\t')) && rest.front() != delimiter_) {
      rest.remove_prefix(1);
    }
  }

  char delimiter_;
  const TextInput& input_;
  Row row_;
};

/// How the first rows split at one delimiter.
struct Trial {
  char delimiter;
  std::size_t split_rows = 0;  ///< Those with more than one cell.
  bool splits_first = false;
  bool is_even = true;  ///< Every row is well formed, and has the columns of the first.
  bool has_stray_quote = false;

  [[nodiscard]] bool fits() const { return splits_first && is_even; }
  [[nodiscard]] bool fits_exactly() const { return fits() && !has_stray_quote; }
};

bool has_stray_quote(const Cell& cell) {
  return !cell.is_quoted && cell.text.find('"') != std::string_view::npos;
}

Trial try_delimiter(TextReader& text, const TextInput& input, char delimiter) {
  constexpr std::size_t kRows = 1000;
  constexpr std::size_t kBytes = std::size_t{1} << 20U;
  Trial trial{delimiter};
  CsvSplitter splitter(delimiter, input);
  std::optional<RowShape> shape;
  for (std::size_t offset = 0, rows = 0; rows < kRows && offset < kBytes;) {
    if (const std::size_t filler = text.measure_filler(offset)) {
      offset += filler;
      continue;
    }
    if (text.ahead(offset + 1).size() == offset) break;
    try {
      const Row& row = splitter.split(text, offset);
      offset += row.text.size();
      if (row.is_blank()) continue;
      if (!shape) trial.splits_first = shape.emplace(row, input).width() > 1;
      trial.is_even = trial.is_even && shape->fits(row);
      if (std::ranges::any_of(row.cells, has_stray_quote)) trial.has_stray_quote = true;
      trial.split_rows += row.cells.size() > 1 ? 1U : 0U;
      ++rows;
    } catch (const BadRow&) {
      trial.is_even = false;
      break;
    }
  }
  return trial;
}

std::string show_delimiter(char delimiter) {
  return delimiter == '\t' ? "tab" : fmt::format("'{}'", delimiter);
}

char find_delimiter(TextReader& text, const TextInput& input) {
  std::vector<Trial> trials;
  for (const char delimiter : {',', ';', '\t'}) {
    trials.push_back(try_delimiter(text, input, delimiter));
  }
  // A split inside a quoted cell, as at the semicolon of `a,"b;c"`, leaves its marks astray.
  if (std::ranges::any_of(trials, &Trial::fits_exactly)) {
    std::erase_if(trials, std::mem_fn(&Trial::has_stray_quote));
  }
  const auto first = std::ranges::find_if(trials, &Trial::fits);
  if (first != trials.end()) {
    const auto second = std::find_if(first + 1, trials.end(), std::mem_fn(&Trial::fits));
    if (second == trials.end()) return first->delimiter;
    throw BadInput("the rows split evenly in two ways; say --delimiter {} or --delimiter {}",
                   show_delimiter(first->delimiter), show_delimiter(second->delimiter));
  }
  if (try_delimiter(text, input, '|').fits()) {
    throw BadInput(
        "the rows split evenly at |; say --delimiter '|', or --delimiter ',' if they are one "
        "column");
  }
  // Either there is one column, or reading at the likeliest delimiter will name the row at fault.
  return std::ranges::max(
             trials, {},
             [](const Trial& trial) { return std::pair(trial.splits_first, trial.split_rows); })
      .delimiter;
}

}  // namespace

char delimiter_named(std::string_view name) {
  if (name == "tab" || name == "\\t") return '\t';
  if (name.size() == 1 && can_delimit(name.front())) return name.front();
  refuse("--delimiter takes `tab` or one ASCII character, such as ';' or '|', not {}",
         in_quotes(name));
}

std::optional<char> find_separator_line(std::string_view start) {
  std::string_view line = start.substr(0, start.find_first_of("\r\n"));
  if (line.size() == 7 && line.starts_with('"') && line.ends_with('"')) line = line.substr(1, 5);
  if (line.size() < 5 || lower_case(line.substr(0, 4)) != "sep=" || !can_delimit(line[4])) {
    return std::nullopt;
  }
  // A spreadsheet may have padded it to the width of the table.
  const bool is_alone = line.find_first_not_of(line[4], 4) == std::string_view::npos;
  return is_alone ? std::optional(line[4]) : std::nullopt;
}

void read_csv(TextReader& text, const TextInput& input, RecordSink& sink) {
  text.skip_filler();
  CsvSplitter splitter(input.delimiter ? *input.delimiter : find_delimiter(text, input), input);
  RowPicker picker(input, sink);
  for (; !text.ahead(1).empty(); text.skip_filler()) {
    const Row& row = splitter.split(text, 0);
    if (!input.encoding && !is_utf8(row.text)) {
      throw BadInput(
          "the text is not UTF-8\n  name its encoding, as in --encoding cp1252, or keep the bytes "
          "as they are with --encoding bytes");
    }
    picker.add(row);
    text.take(row.text.size());
  }
  picker.finish();
}

}  // namespace coppice::command
