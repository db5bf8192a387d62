#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <cstring>
#include <utility>
#include <vector>

#include "failure.hpp"
#include "formats/charset.hpp"
#include "formats/csv.hpp"
#include "formats/rows.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

constexpr std::string_view kUsualDelimiters = ",;\t|";

bool is_line_end(char c) { return c == '\r' || c == '\n'; }

bool can_delimit(char c) {
  const auto byte = static_cast<unsigned char>(c);
  return byte != 0 && byte < 0x80 && std::isalnum(byte) == 0 && c != '"' && !is_line_end(c);
}

/// Splits one row into its cells, at any of the delimiters.
class CsvSplitter {
 public:
  CsvSplitter(std::string_view delimiters, const TextInput& input, bool trims)
      : stops_(std::string(delimiters) + "\r\n"), input_(input), trims_(trims) {}

  /// Measures the next row, without its line end.
  const Row& split(TextReader& reader) {
    static_cast<void>(reader.measure(
        "row", [&](std::string_view text, bool is_all) { return try_split(text, is_all); }));
    check_text(row_.text, input_.encoding);
    return row_;
  }

  /// The delimiters that were met outside quoted cells since the last call.
  std::string take_met() { return std::exchange(met_, {}); }

 private:
  std::optional<std::size_t> try_split(std::string_view text, bool is_all) {
    row_.cells.clear();
    row_.has_quotes = false;
    for (std::string_view rest = text;; rest.remove_prefix(1)) {
      skip_spaces(rest);
      if (!rest.starts_with('"')) {
        take_bare_cell(rest);
      } else if (!take_quoted_cell(rest)) {
        if (is_all) refuse_quotes("a quotation mark opens a cell, and none closes it");
        return std::nullopt;
      }
      if (rest.empty() && !is_all) return std::nullopt;
      if (rest.empty() || is_line_end(rest.front())) {
        row_.text = text.substr(0, text.size() - rest.size());
        return row_.text.size();
      }
      if (!met_.ends_with(rest.front())) note_delimiter(rest);
    }
  }

  void note_delimiter(std::string_view rest) {
    if (!has(stops_, rest.front())) {
      const std::string_view stray = rest.substr(0, rest.find_first_of("\r\n")).substr(0, 16);
      if (stray.starts_with('\0')) check_text(stray, input_.encoding);
      refuse_quotes(in_quotes(stray) + " follows the quotation mark that closes a cell");
    }
    if (!has(met_, rest.front())) met_ += rest.front();
  }

  [[noreturn]] static void refuse_quotes(std::string_view problem) {
    throw BadInput(
        "{}\n  a quotation mark within a cell must be doubled; --backslash-escapes reads \\\" as "
        "one"
        "\n  --trim allows spaces, --delimiter names the delimiter, and --format tsv alone takes "
        "each line as it is",
        problem);
  }

  void take_bare_cell(std::string_view& rest) {
    // A NUL follows the reader's text, and stops the search as one within it does.
    std::size_t size = std::strcspn(rest.data(), stops_.c_str());
    while (size < rest.size() && rest[size] == '\0') {
      size += 1 + std::strcspn(rest.data() + size + 1, stops_.c_str());
    }
    const std::string_view cell = rest.substr(0, size);
    rest.remove_prefix(size);
    if (cell.starts_with(' ') && trim(cell).starts_with('"') && !input_.is_verbatim) {
      throw BadInput("a space comes before a quotation mark; --trim reads that as a quoted cell");
    }
    row_.add(trims_ ? trim_cell(cell) : cell, false);
  }

  /// Returns false if the text ends within the cell.
  bool take_quoted_cell(std::string_view& rest) {
    const auto next_special = [&](std::size_t from) {
      return input_.has_backslashes ? rest.find_first_of("\"\\", from) : rest.find('"', from);
    };
    std::size_t end = next_special(1);
    while (end != std::string_view::npos &&
           (rest[end] == '\\' || rest.substr(end + 1).starts_with('"'))) {
      end = next_special(end + 2);
    }
    if (end == std::string_view::npos) return false;
    row_.add(rest.substr(1, end - 1), true);
    rest.remove_prefix(end + 1);
    skip_spaces(rest);
    return true;
  }

  void skip_spaces(std::string_view& rest) const {
    while (trims_ && !rest.empty() && has(" \t", rest.front()) && !has(stops_, rest.front())) {
      rest.remove_prefix(1);
    }
  }

  std::string stops_;
  const TextInput& input_;
  bool trims_;
  Row row_;
  std::string met_;
};

/// Takes the line, such as `sep=;`, by which Excel is told the delimiter, and returns that.
std::optional<char> take_separator_line(TextReader& text) {
  std::string_view line = text.ahead(1024).substr(0, 1024);
  line = trim(line.substr(0, line.find_first_of("\r\n")), "\"");
  // A spreadsheet may have padded it to the width of the table.
  if (!line.starts_with("sep=") || line.size() == 4 || !can_delimit(line[4]) ||
      line.find_first_not_of(line[4], 4) != std::string_view::npos) {
    return std::nullopt;
  }
  const char delimiter = line[4];
  text.skip_line();
  return delimiter;
}

/// Takes the comments and the empty rows above the first row, and returns the last few comments.
std::vector<std::string> take_preamble(TextReader& text, CsvSplitter& splitter) {
  constexpr std::size_t kKept = 8;
  std::vector<std::string> comments;
  for (;;) {
    const bool is_comment = text.is_at_comment();
    if (const std::string_view filler = text.take_filler(); !filler.empty()) {
      if (is_comment) comments.emplace_back(filler);
      if (comments.size() > kKept) comments.erase(comments.begin());
    } else if (const Row& row = splitter.split(text); !row.text.empty() && row.is_blank()) {
      text.take(row.text.size());
      splitter.take_met();
    } else {
      return comments;
    }
  }
}

/// A table of one column keeps all the usual delimiters, so that a later row with one is refused.
std::string pick_delimiters(const std::string& met) {
  if (met.size() <= 1) return met.empty() ? std::string(kUsualDelimiters) : met;
  std::vector<std::string> options;
  for (const char c : met) options.push_back(c == '\t' ? "tab" : fmt::format("'{}'", c));
  throw BadInput("the first row has several delimiters; say --delimiter {}\n  {}",
                 fmt::join(options, " or --delimiter "), kAboveTheTable);
}

}  // namespace

char delimiter_named(std::string_view name) {
  if (name == "tab" || name == "\\t") return '\t';
  if (name.size() == 1 && can_delimit(name.front())) return name.front();
  refuse("--delimiter takes `tab` or one ASCII character, such as ';' or '|', not {}",
         in_quotes(name));
}

void read_csv(TextReader& text, const TextInput& input, RecordSink& sink) {
  std::optional<char> named = take_separator_line(text);
  if (input.delimiter) named = delimiter_named(*input.delimiter);
  std::string delimiters = named ? std::string{*named} : std::string(kUsualDelimiters);
  CsvSplitter probe(delimiters, input, true);
  const std::vector<std::string> comments = take_preamble(text, probe);
  if (!named) delimiters = pick_delimiters(probe.take_met());

  CsvSplitter splitter(delimiters, input, input.trims);
  RowPicker picker(input, sink);
  for (const std::string& comment : comments) {
    picker.note_comment(comment, 1 + static_cast<std::size_t>(std::ranges::count_if(
                                         comment, [&](char c) { return has(delimiters, c); })));
  }
  while (!text.ahead(1).empty()) {
    const Row& row = splitter.split(text);
    if (!picker.add(row, text.line_number())) return;
    if (!row.has_quotes && text.take_plain_line(row.text.size())) continue;
    text.take(row.text.size());
    if (text.skip_filler() > 1) picker.note_gap();
  }
  picker.finish();
}

}  // namespace coppice::command
