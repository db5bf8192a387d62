#include "notation.hpp"

#include "failure.hpp"
#include "text/encodings.hpp"
#include "text/escape.hpp"

namespace coppice::command {

std::string Notation::read(std::string typed) const {
  if (is_text()) return typed;
  if (!arguments_.hex) return integer_from(typed, integer_width_);
  std::string bytes;
  if (!decode_hex(typed, bytes)) {
    refuse("--hex takes pairs of hex digits, not {}", in_quotes(typed));
  }
  return bytes;
}

std::string Notation::find(const std::string& typed, const IsKnown& is_known,
                           bool must_know) const {
  const std::optional<std::string> printed = unescape(typed);
  if (!is_text() || arguments_.literal || !printed || printed == typed) return read(typed);
  const bool has_literal = is_known(typed);
  const bool has_printed = is_known(*printed);
  if (has_literal == has_printed && (has_literal || must_know)) {
    refuse(
        "the backslashes in {} could be plain ones or scan's escapes\n"
        "  say --literal for plain ones, or else --hex and {}",
        typed, to_hex(*printed));
  }
  return has_printed ? *printed : typed;
}

std::string Notation::show(std::string_view bytes, std::size_t most) const {
  if (arguments_.hex) return to_hex(bytes.substr(0, most)) + (bytes.size() > most ? "…" : "");
  const bool is_integer = integer_width_ != 0 && (bytes.size() == 4 || bytes.size() == 8);
  return is_integer ? decimal_from(bytes) : escape_start(bytes, most);
}

std::string find_key(const ReportArguments& arguments, const Table& table,
                     const std::string& typed) {
  return TableNotation(arguments, table).keys.find(typed, [&](std::string_view key) {
    return table.contains(key);
  });
}

bool has_key_starting(const Table& table, std::string_view start) {
  const std::string key_order = table.options().key_order;
  if (key_order != order::bytes && key_order != order::descending) return table.contains(start);
  return table.prefix(start).count() != 0;
}

}  // namespace coppice::command
