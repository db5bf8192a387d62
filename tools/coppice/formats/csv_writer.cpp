#include <algorithm>
#include <array>
#include <charconv>

#include "formats/charset.hpp"
#include "formats/compression.hpp"
#include "formats/csv.hpp"
#include "formats/rows.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_unsigned_number(std::string_view text) {
  double number = 0;
  return text.find_first_of("0123456789.") == 0 &&
         std::from_chars(text.begin(), text.end(), number).ptr == text.end();
}

bool needs_quotes(std::string_view cell, char delimiter) {
  // With no branch, so that it is vectorised.
  std::uint8_t is_found = 0;
  for (const char c : cell) {
    for (const char special : {',', ';', '|', '\t', '"', '\r', '\n', delimiter}) {
      is_found |= static_cast<std::uint8_t>(c == special);
    }
  }
  return is_found != 0 || trim_cell(cell).size() != cell.size();
}

/// Whether a row that starts with `key` could be taken for something other than a record.
bool would_mislead(std::string_view key) {
  return key.empty() || has("#[{+:", key.front()) || key.starts_with("--") || key == "key" ||
         is_total(key) || key.starts_with("sep=") || key.starts_with("VERSION=") ||
         has_byte_order_mark(key) || is_compressed(key);
}

void append_cell(std::string& text, std::string_view cell, bool is_quoted, const CsvStyle& style) {
  if (is_quoted) text += '"';
  if (style.marks_formulas && needs_mark(cell)) text += '\'';
  for (std::size_t at = 0; is_quoted && (at = cell.find('"')) != std::string_view::npos;) {
    text.append(cell.substr(0, at + 1)) += '"';
    cell.remove_prefix(at + 1);
  }
  text += cell;
  if (is_quoted) text += '"';
}

}  // namespace

bool needs_mark(std::string_view cell) {
  // Spreadsheets in East Asia also take the full-width forms.
  constexpr std::array<std::string_view, 9> kStarts = {"=",  "@",  "\t", "\r", "\n",
                                                       "＝", "＠", "＋", "－"};
  while (cell.starts_with('\'')) cell.remove_prefix(1);
  while (cell.starts_with(' ')) cell.remove_prefix(1);
  if (cell.starts_with('+') || cell.starts_with('-')) return !is_unsigned_number(cell.substr(1));
  return std::ranges::any_of(kStarts, [&](std::string_view start) {
    return cell.starts_with(start.front()) && cell.starts_with(start);
  });
}

void append_csv(std::string& text, Record record, const CsvStyle& style) {
  const auto [key, value] = record;
  append_cell(text, key, needs_quotes(key, style.delimiter) || would_mislead(key), style);
  append_cell(text += style.delimiter, value, needs_quotes(value, style.delimiter), style);
  text += style.line_end;
}

}  // namespace coppice::command
