#include "formats/rows.hpp"

#include <algorithm>

#include "formats/charset.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// The content of `cell`, in `room` if it has to be rewritten.
std::string_view content_of(const Cell& cell, std::string& room) {
  if (!cell.is_quoted || cell.text.find('"') == std::string_view::npos) return cell.text;
  room.clear();
  for (std::size_t at = 0; at < cell.text.size(); at += cell.text[at] == '"' ? 2U : 1U) {
    room += cell.text[at];
  }
  return room;
}

/// A cell that a short row leaves out is empty.
std::string_view content_at(const Row& row, std::size_t column, std::string& room) {
  return column < row.cells.size() ? content_of(row.cells[column], room) : "";
}

bool is_padded(const Row& row) {
  return std::ranges::any_of(
      row.cells, [](const Cell& cell) { return !cell.is_quoted && cell.text.starts_with(' '); });
}

bool is_number(std::string_view text) {
  return text.find_first_not_of("0123456789.,-+ ") == std::string_view::npos;
}

/// The prefixes by which `--key` and `--value` say whether they mean a title or a number.
constexpr std::string_view kByName = "name:";
constexpr std::string_view kByNumber = "column:";

bool is_title(const std::optional<std::string>& typed) {
  return typed && !parse_count(*typed) && !typed->starts_with(kByNumber);
}

/// The columns with that title. If there is none, those whose title differs in case or in spaces.
std::vector<std::size_t> columns_named(const std::vector<std::string>& titles,
                                       std::string_view name) {
  std::vector<std::size_t> exact;
  std::vector<std::size_t> near;
  for (std::size_t column = 0; column < titles.size(); ++column) {
    if (titles[column] == name) exact.push_back(column);
    if (lower_case(trim(titles[column])) == lower_case(trim(name))) near.push_back(column);
  }
  return exact.empty() ? near : exact;
}

}  // namespace

void doubt_last_row(std::string_view first_cell, RecordSink& sink) {
  const std::string word = lower_case(trim(first_cell, " :"));
  if (word != "total" && word != "totals" && word != "grand total" && word != "sum") return;
  sink.doubt(
      fmt::format("the last row starts with {}, and became a record", in_quotes(first_cell)));
}

void Row::add(Cell cell) {
  if (cells.size() == kMostCells) {
    throw BadRow("the row has more than the limit of {} columns", show_count(kMostCells));
  }
  cells.push_back(cell);
}

std::size_t Row::filled() const {
  std::size_t count = cells.size();
  while (count != 0 && trim(cells[count - 1].text).empty()) --count;
  return count;
}

bool Row::is_blank() const {
  return filled() == 0 && std::ranges::none_of(cells, &Cell::is_quoted);
}

RowShape::RowShape(const Row& first, const TextInput& input)
    : width_(first.cells.size()),
      least_(input.pads ? 1 : std::max(first.filled(), std::min<std::size_t>(width_, 2))) {}

bool RowShape::fits(const Row& row) const {
  return row.cells.size() >= least_ && row.filled() <= width_;
}

RowPicker::RowPicker(const TextInput& input, RecordSink& sink) : input_(input), sink_(sink) {
  sink_.begin_table({});
}

void RowPicker::add(const Row& row) {
  if (row.is_blank() || (!shape_ && plan(row))) return;
  check_shape(row);
  const std::string_view key = content_at(row, key_column_, key_room_);
  const std::string_view value =
      value_column_ ? content_at(row, *value_column_, value_room_) : row.text;
  watch(row, key, value);
  sink_.add(key, value);
}

bool RowPicker::plan(const Row& first) {
  constexpr std::size_t kLongestTitle = 1024;
  shape_.emplace(first, input_);
  has_header_ = input_.has_header || is_title(input_.key) || is_title(input_.value);
  starts_with_hash_ = first.text.starts_with('#');
  is_header_padded_ = has_header_ && is_padded(first);
  for (const Cell& cell : first.cells) {
    titles_.emplace_back(content_of(cell, key_room_).substr(0, kLongestTitle));
  }
  if (has_header_ && first.filled() == 1 && first.cells.size() > 1 && !input_.key) {
    throw BadInput("the header names only the column {}; if it is a title, --skip 1 leaves it out",
                   in_quotes(titles_.front()));
  }
  if (input_.key) key_column_ = find_column("--key", *input_.key);
  if (input_.value) value_column_ = find_column("--value", *input_.value);
  if (!input_.key) {
    if (has_header_ && !input_.value &&
        columns_named(titles_, "key") == std::vector<std::size_t>{1}) {
      throw BadInput("the second column is named key; say --key 2 --value 1, or --key 1 --value 2");
    }
    if (value_column_ == 0) key_column_ = 1;
    if (!value_column_) value_column_ = 1;
    check_shape(first);
  }
  return has_header_;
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
  throw BadInput(
      "{} {} is not one of the columns: {}{}\n  if the table starts on a later line, "
      "--skip N or --comment '#' leaves out what comes before",
      option, in_quotes(typed), list_columns(), suggest(typed, titles_));
}

std::string RowPicker::list_columns() const {
  constexpr std::size_t kListed = 100;
  std::string list;
  for (std::size_t column = 0; column < std::min(titles_.size(), kListed); ++column) {
    list += fmt::format("{}{} {}", column == 0 ? "" : ", ", column + 1, in_quotes(titles_[column]));
  }
  return titles_.size() > kListed ? list + ", and more" : list;
}

std::string_view RowPicker::advise_on(const Row& misfit) const {
  if (starts_with_hash_ || misfit.text.starts_with('#')) {
    return "--comment '#' leaves out lines that start with #";
  }
  if (misfit.cells.size() < titles_.size()) return "--pad takes the cells that it lacks as empty";
  if (records_ == 0 || titles_.size() == 1) {
    return "--skip N leaves out titles above the table, and --delimiter names the delimiter";
  }
  return "in csv, a cell that holds the delimiter or a line end must be in quotation marks";
}

void RowPicker::check_shape(const Row& row) const {
  if (shape_ && !shape_->fits(row)) {
    throw BadInput("the row has {}, and the first row has {}\n  {}",
                   show_count(row.cells.size(), "column"), titles_.size(), advise_on(row));
  }
  if (!input_.key && row.filled() > 2) {
    throw BadInput(
        "there are {} columns: {}\n  pick the key with --key, and the value with --value; "
        "without --value, it is the whole row",
        titles_.size(), list_columns());
  }
}

void RowPicker::watch(const Row& row, std::string_view key, std::string_view value) {
  for (auto [signs, text] : {std::pair(&key_signs_, key), std::pair(&value_signs_, value)}) {
    if (records_ == 0) {
      signs->starts_with_word = !has_header_ && !is_number(text);
    } else if (signs->starts_with_word && !text.empty() && is_number(text)) {
      ++signs->numbers;
    }
  }
  ++records_;
  empty_keys_ += key.empty() ? 1U : 0U;
  const auto is_title = [](const Cell& cell, const std::string& title) {
    return cell.text == title;
  };
  // Files that have been joined may each start with a byte-order mark.
  if (has_header_ &&
      (std::ranges::equal(row.cells, titles_, is_title) || has_byte_order_mark(row.text))) {
    ++repeated_headers_;
  }
  padded_rows_ += is_padded(row) ? 1U : 0U;
  last_row_start_ = row.cells.front().text.substr(0, kLongestTotal);
}

void RowPicker::finish() {
  const std::uint64_t numbers = std::max(key_signs_.numbers, value_signs_.numbers);
  if (starts_with_hash_ && !has_header_ && input_.comment.empty()) {
    sink_.doubt("the first row starts with #, and became a record; --comment '#' skips such rows");
  } else if (numbers >= 2 && numbers + 1 == records_) {
    sink_.doubt("the first row looks like a header, and became a record; --header skips it");
  }
  const auto is_data = [](std::string_view title) {
    return !trim(title).empty() && is_number(title);
  };
  if (has_header_ && !input_.comment.empty() && std::ranges::any_of(titles_, is_data)) {
    sink_.doubt(
        "the row that was taken as the header has a number; if the real header is a comment, leave "
        "out --header");
  }
  if (repeated_headers_ != 0) {
    sink_.doubt(fmt::format("the header stands again in {}, which became a record",
                            show_count(repeated_headers_, "later row")));
  }
  doubt_last_row(last_row_start_, sink_);
  if (2 * padded_rows_ > records_ || (is_header_padded_ && padded_rows_ != 0)) {
    sink_.doubt("cells start with a space, which was kept; --trim leaves such spaces out");
  }
  if (empty_keys_ != 0) {
    sink_.doubt(fmt::format("the key is empty in {}", show_count(empty_keys_, "row")));
  }
}

}  // namespace coppice::command
