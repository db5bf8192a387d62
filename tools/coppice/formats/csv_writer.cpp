#include "formats/charset.hpp"
#include "formats/compression.hpp"
#include "formats/csv.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_formula(std::string_view cell) {
  const auto starts_with_any = [](std::string_view text, std::string_view characters) {
    return !text.empty() && characters.find(text.front()) != std::string_view::npos;
  };
  return starts_with_any(cell, "\t\r\n") || starts_with_any(trim(cell), "=+-@");
}

bool needs_quotes(std::string_view cell, char delimiter) {
  return cell.find_first_of(",;|\t\"\r\n") != std::string_view::npos ||
         cell.find(delimiter) != std::string_view::npos || cell.starts_with(' ') ||
         cell.ends_with(' ');
}

/// Whether a row that starts with `key` could be taken for something else.
bool would_mislead(std::string_view key) {
  return key.empty() || key.starts_with('#') || lower_case(key.substr(0, 4)) == "sep=" ||
         has_byte_order_mark(key) || is_compressed(key);
}

void append_cell(std::string& text, std::string_view cell, bool is_quoted, Formulas formulas) {
  if (is_quoted) text += '"';
  if (formulas == Formulas::escape && is_formula(cell)) text += '\'';
  for (std::size_t at = 0; (at = cell.find('"')) != std::string_view::npos;) {
    text.append(cell.substr(0, at + 1)) += '"';
    cell.remove_prefix(at + 1);
  }
  text += cell;
  if (is_quoted) text += '"';
}

}  // namespace

void append_csv(std::string& text, Record record, char delimiter, Formulas formulas) {
  const auto [key, value] = record;
  append_cell(text, key, needs_quotes(key, delimiter) || would_mislead(key), formulas);
  append_cell(text += delimiter, value, needs_quotes(value, delimiter), formulas);
  text += "\r\n";
}

}  // namespace coppice::command
