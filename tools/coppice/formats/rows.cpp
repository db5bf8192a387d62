#include "formats/rows.hpp"

#include <algorithm>
#include <span>
#include <utility>

#include "formats/csv.hpp"
#include "os/failure.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// The prefixes by which `--key` and `--value` say whether they mean a title or a number.
constexpr std::string_view kByName = "name:";
constexpr std::string_view kByNumber = "column:";

bool is_title(const std::optional<std::string>& typed) {
  return typed && !parse_count(*typed) && !typed->starts_with(kByNumber);
}

/// Whether it underlines a header, as in Markdown and in what some SQL shells print.
bool is_ruled(std::string_view row) {
  return row.find_first_not_of("-+:|,;\t ") == std::string_view::npos &&
         trim(row, "+:| ").starts_with("--");
}

bool stands_for_number(std::string_view cell) {
  static const std::vector<std::string> kWords = split("na n/a nan null inf infinity", ' ');
  const std::string word = lower_case(trim(cell, "+-#"));
  return word.empty() || std::ranges::count(kWords, word) != 0;
}

bool wants_header(const TextInput& input) {
  return input.has_header || is_title(input.key) || is_title(input.value);
}

/// The columns with that title. If there is none, those whose title differs in case or in spaces.
std::vector<std::size_t> columns_named(const std::vector<std::string>& titles,
                                       std::string_view name) {
  std::vector<std::size_t> exact;
  std::vector<std::size_t> near;
  for (std::size_t column = 0; column < titles.size(); ++column) {
    if (titles[column] == name) exact.push_back(column);
    if (lower_case(trim_cell(titles[column])) == lower_case(trim_cell(name))) {
      near.push_back(column);
    }
  }
  return exact.empty() ? near : exact;
}

[[gnu::noinline]] std::string_view without_spaces(std::string_view cell) {
  for (std::size_t size = 0; std::exchange(size, cell.size()) != cell.size();) {
    for (const std::string_view space : {" ", "\t", "\u00A0", "\u3000"}) {
      while (cell.starts_with(space)) cell.remove_prefix(space.size());
      while (cell.ends_with(space)) cell.remove_suffix(space.size());
    }
  }
  return cell;
}

}  // namespace

std::string_view trim_cell(std::string_view cell) {
  const auto is_plain = [](char c) { return c > ' ' && c <= '~'; };
  return cell.empty() || (is_plain(cell.front()) && is_plain(cell.back())) ? cell
                                                                           : without_spaces(cell);
}

std::string_view settle_spaces(std::string_view text, const TextInput& input) {
  const std::string_view trimmed = trim_cell(text);
  if (input.trims || trimmed.size() == text.size()) return trimmed;
  if (input.is_verbatim) return text;
  throw BadInput("{} has spaces around it\n  --trim leaves them out, and --verbatim keeps them",
                 in_quotes(text));
}

bool is_total(std::string_view cell) {
  if (cell.size() > 12 || cell.size() < 3 || !has("TtSsGg", cell.front())) return false;
  const std::string word = lower_case(trim(cell, " :"));
  return word == "total" || word == "totals" || word == "grand total" || word == "sum";
}

void Row::add(std::string_view cell, bool is_quoted) {
  if (cells.size() == kMostCells) {
    throw BadInput("the row has more than the limit of {} columns", show_count(kMostCells));
  }
  cells.emplace_back() = {cell, is_quoted};
  has_quotes = has_quotes || is_quoted;
}

std::size_t Row::filled() const {
  std::size_t count = cells.size();
  while (count != 0 && trim_cell(cells[count - 1].text).empty()) --count;
  return count;
}

bool Row::is_blank() const {
  // `dump` writes an empty key as "", and a row that quotes every cell is a spreadsheet's.
  const auto is_empty = [](const Cell& cell) { return cell.is_quoted && cell.text.empty(); };
  return filled() == 0 && (!has_quotes || std::ranges::all_of(cells, is_empty));
}

RowPicker::RowPicker(const TextInput& input, RecordSink& sink) : input_(input), sink_(sink) {
  sink_.begin_table({.is_text = true});
}

void RowPicker::note_comment(std::string_view text, std::size_t columns) {
  comments_[columns] = in_quotes(text);
}

bool RowPicker::add(const Row& row, std::uint64_t line) {
  if (row.is_blank()) {
    note_gap();
    return true;
  }
  if (!input_.comment && (row.text.starts_with('#') || is_ruled(row.text))) {
    const bool is_comment = row.text.starts_with('#');
    throw BadInput(
        "the row {}\n  --comment '{}' leaves out such lines, and --comment '' reads them as rows",
        is_comment ? "starts with #" : "is a line of dashes",
        row.text.substr(0, is_comment ? 1 : row.text.find("--") + 2));
  }
  if (titles_.empty()) {
    plan(row, line);
    if (has_header_) return true;
  }
  const Cell& first = *std::ranges::find_if(row.cells, [&](const Cell& cell) {
    return is_meant(cell) || !cell.text.empty() || &cell == &row.cells.back();
  });
  if (input_.stop_at == first.text && !first.text.empty()) return false;
  check_shape(row);
  if (is_header_again(row)) {
    if (input_.repeated_headers) return true;
    throw BadInput("the header stands here again; say --repeated-headers skip or keep");
  }
  note_footer(row, first, line);

  const std::string_view key = pick(row, key_column_, key_room_);
  if (key.empty() && input_.empty_keys != "keep") {
    skip_keyless(input_, sink_, "the key is empty");
    return true;
  }
  const std::string_view value = value_column_ ? pick(row, *value_column_, value_room_) : row.text;
  if (doubts_header_) note_heading(key, value, line);
  is_after_gap_ = false;
  sink_.add(key, value, line);
  return true;
}

/// A word above a column of numbers or dates is likelier its name, or its unit, than a record.
void RowPicker::note_heading(std::string_view key, std::string_view value, std::uint64_t line) {
  for (std::size_t part = 0; const std::string_view cell : {key, value}) {
    Heading& heading = headings_[part++];
    const bool is_top = heading.line == 0 || is_after_gap_;
    if (cell.empty() || (!is_top && heading.text.empty())) continue;
    const bool has_digit = cell.find_first_of("0123456789") != std::string_view::npos;
    if (has_digit && heading.line != 0 && trim(cell, "0123456789+-.,:/ ").empty()) {
      ++heading.numbers;
    } else {
      heading = {is_top && !has_digit && !stands_for_number(cell) ? in_quotes(cell) : "", line};
    }
  }
}

/// A footer is a last row of sums, or notes below an empty row. A note fills only its first cell.
void RowPicker::note_footer(const Row& row, const Cell& first, std::uint64_t line) {
  const bool is_note =
      first_filled_ > 1 && &first == &row.cells[std::max<std::size_t>(row.filled(), 1) - 1];
  if (!is_note) footer_.clear();
  if (footer_.empty() && ((is_total(first.text) && !is_meant(first)) ||
                          (is_note && is_after_gap_ && !first.text.starts_with('-')))) {
    footer_ = first.text;
    footer_line_ = line;
  }
}

void RowPicker::finish() const {
  if (titles_.empty() && wants_header(input_)) {
    throw BadInput("the file is empty, and so has no header");
  }
  for (const auto& [text, line, numbers] : headings_) {
    if (text.empty() || numbers < 2) continue;
    throw BadInput(line,
                   "{} has only numbers below it, so the row looks like a header or units\n  "
                   "--skip {} --no-header starts after it, and --skip {} --no-header loads it",
                   text, line, first_line_);
  }
  if (footer_.empty() || titles_.size() == 1 || input_.stop_at) return;
  throw BadInput(footer_line_,
                 "the row looks like a total or a note below the table\n  --stop-at {} leaves it "
                 "out, and --stop-at '' loads it",
                 shell_path(footer_));
}

void RowPicker::plan(const Row& first, std::uint64_t line) {
  constexpr std::size_t kLongestTitle = 1024;
  first_line_ = line;
  first_filled_ = first.filled();
  for (const Cell& cell : first.cells) {
    titles_.emplace_back(content_of(cell, key_room_).substr(0, kLongestTitle));
  }
  settle_header(first);
  if (input_.key) key_column_ = find_column("--key", *input_.key);
  if (input_.value) value_column_ = find_column("--value", *input_.value);
  doubts_header_ = has_header_ && titles_.size() > 1 && !is_title(input_.key) &&
                   !is_title(input_.value) && titles_.front() != "key";
  // An index, as pandas and R write one, has no name either, but comes first.
  for (std::size_t column = 1; doubts_header_ && column < titles_.size(); ++column) {
    if (trim_cell(titles_[column]).empty()) unnamed_.push_back(column);
  }
  if (input_.key) return;
  // Spare columns may lie before or between the two that are filled.
  std::vector<std::size_t> two;
  for (std::size_t column = 0; column < first_filled_; ++column) {
    if (!trim_cell(titles_[column]).empty()) two.push_back(column);
  }
  if (two.size() != 2) two = {0, 1};
  if (has_header_ && !input_.value && columns_named(titles_, "key") == std::vector{two[1]}) {
    throw BadInput("column {0} is named key; say --key {0} --value {1}, or --key {1} --value {0}",
                   two[1] + 1, two[0] + 1);
  }
  key_column_ = value_column_ == two[0] ? two[1] : two[0];
  if (!value_column_) value_column_ = two[1];
  // "Sales, May 2024" is likelier a title than a header, and then the rows would have no such
  // space.
  if (has_header_ && !input_.value && !input_.is_verbatim && titles_.size() > 1 &&
      titles_[1].starts_with(' ') && !titles_[1].ends_with(' ')) {
    throw BadInput("the header has a space before {}\n  --trim leaves such spaces out\n  {}",
                   in_quotes(trim(titles_[1])), kAboveTheTable);
  }
  check_shape(first);
}

void RowPicker::settle_header(const Row& first) {
  has_header_ = wants_header(input_);
  quotes_all_ = has_header_ && first.cells.front().is_quoted;
  if (has_header_ && input_.has_no_header) {
    throw BadInput("--no-header rules out --header, and a column that is picked by its name");
  }
  if (!has_header_ && !input_.has_no_header && titles_.size() > 1) {
    throw BadInput(
        "the first row is: {}\n  say --header if it names the columns, or --no-header if it is a "
        "record",
        list_columns());
  }
  // A name that the first row has shows that this row is the header.
  if (const auto comment = comments_.find(titles_.size());
      comment != comments_.end() && has_header_ && !is_title(input_.key)) {
    throw BadInput(
        "the header could be this row or the comment {}\n  say --no-header if this row is a "
        "record, or --skip {} if it is the header",
        comment->second, first_line_ - 1);
  }
}

std::size_t RowPicker::find_column(std::string_view option, const std::string& typed) const {
  std::vector<std::size_t> named;
  if (has_header_) named = columns_named(titles_, typed);
  if (has_header_ && named.empty() && typed.starts_with(kByName)) {
    named = columns_named(titles_, typed.substr(kByName.size()));
  }
  const std::uint64_t number =
      parse_count(typed.starts_with(kByNumber) ? typed.substr(kByNumber.size()) : typed)
          .value_or(0);
  const bool is_column = number >= 1 && number <= titles_.size();
  if (named.size() > 1) {
    throw BadInput("{} columns are named {}; give {} the number of one: {}", named.size(),
                   in_quotes(typed), option, list_columns());
  }
  if (is_column && !named.empty() && named.front() != number - 1) {
    throw BadInput("{0} {1} could be a number or a name; say {0} {2}{1} or {0} {3}{1}", option,
                   number, kByNumber, kByName);
  }
  if (!named.empty()) return named.front();
  if (is_column) return number - 1;
  throw BadInput("{} {} is not one of the columns: {}{}\n  {}", option, in_quotes(typed),
                 list_columns(), suggest(typed, titles_), kAboveTheTable);
}

std::string RowPicker::list_columns() const {
  constexpr std::size_t kListed = 100;
  std::string list;
  for (std::size_t column = 0; column < std::min(titles_.size(), kListed); ++column) {
    list += fmt::format("{}{} {}", column == 0 ? "" : ", ", column + 1, in_quotes(titles_[column]));
  }
  return titles_.size() > kListed ? list + ", and more" : list;
}

/// Rows may differ in their empty cells at the end, but in nothing else.
void RowPicker::check_shape(const Row& row) const {
  const std::size_t filled = row.filled();
  const std::size_t least = std::max(first_filled_, std::min<std::size_t>(titles_.size(), 2));
  const bool is_short = row.cells.size() < least && !input_.pads;
  if (is_short || filled > titles_.size()) {
    throw BadInput(
        "the row has {}, and the first row has {}, starting with {}\n  {}\n  {}",
        show_count(row.cells.size(), "column"), titles_.size(), in_quotes(titles_.front()),
        is_short ? "--pad takes the cells that it lacks as empty, and --stop-at CELL ends the table"
                 : "--delimiter names the delimiter, and a cell that holds it needs quotation "
                   "marks\n  --format tsv alone takes each line as it is",
        kAboveTheTable);
  }
  for (const std::size_t column : unnamed_) {
    if (column >= filled || trim_cell(row.cells[column].text).empty()) continue;
    throw BadInput(first_line_,
                   "the header has no name for column {0}: {1}\n  if it is a title, --skip {2} "
                   "leaves it out; if it is the whole header, say --skip {2} --no-header",
                   column + 1, list_columns(), first_line_);
  }
  for (std::size_t column = 0; !input_.key && column < filled; ++column) {
    if (column == key_column_ || column == value_column_) continue;
    if (trim_cell(row.cells[column].text).empty()) continue;
    throw BadInput(
        "there are {} columns: {}\n  pick the key with --key, and the value with --value; "
        "without --value, it is the whole row",
        titles_.size(), list_columns());
  }
}

bool RowPicker::is_header_again(const Row& row) const {
  if (!has_header_ || input_.repeated_headers == "keep") return false;
  // `dump` quotes a key that is the word "key".
  if (is_meant(row.cells.front()) && row.cells.front().text == "key") return false;
  const auto is_same = [](const Cell& cell, const std::string& title) {
    return trim_cell(cell.text) == trim_cell(title);
  };
  return row.cells.size() >= first_filled_ &&
         std::ranges::equal(std::span(row.cells).first(first_filled_),
                            std::span(titles_).first(first_filled_), is_same) &&
         row.filled() == first_filled_;
}

std::string_view RowPicker::content_of(const Cell& cell, std::string& room) const {
  const std::string_view text = cell.text;
  if (!(cell.is_quoted && has(text, '"')) && !(input_.has_backslashes && has(text, '\\'))) {
    return text;
  }
  room.clear();
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool is_escape = text[at] == '\\' && input_.has_backslashes && at + 1 < text.size() &&
                           has("\"\\", text[at + 1]);
    if (is_escape || (text[at] == '"' && cell.is_quoted)) ++at;
    room += text[at];
  }
  return room;
}

/// A cell that a short row leaves out is empty.
std::string_view RowPicker::pick(const Row& row, std::size_t column, std::string& room) const {
  if (column >= row.cells.size()) return {};
  const Cell& cell = row.cells[column];
  std::string_view content =
      cell.is_quoted || input_.has_backslashes ? content_of(cell, room) : cell.text;
  if (column == key_column_ ? !is_meant(cell) : !cell.is_quoted) {
    content = settle_spaces(content, input_);
  }
  const bool has_mark = content.starts_with('\'') && !input_.is_verbatim && needs_mark(content);
  return content.substr(has_mark ? 1 : 0);
}

}  // namespace coppice::command
