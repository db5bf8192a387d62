#include "text/integers.hpp"

#include <bit>
#include <cstdint>

#include "formats/records.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"

namespace coppice::command {

static_assert(std::endian::native == std::endian::little, "a narrow integer starts a wide one");

IntegerWidths IntegerWidths::of(const TableOptions& options) {
  return {.key = options.key_order == order::integer ? sizeof(std::uint64_t) : 0,
          .value = options.value_order == order::integer ? sizeof(std::uint64_t) : 0};
}

IntegerWidths IntegerWidths::of(const Table& table) {
  IntegerWidths widths = of(table.options());
  const auto width_of = [](std::string_view bytes) {
    return bytes.size() == 4 || bytes.size() == 8 ? bytes.size() : 0;
  };
  if (Cursor cursor = table.cursor(); widths.key + widths.value != 0 && cursor.first()) {
    if (widths.key != 0) widths.key = width_of(cursor.key());
    if (widths.value != 0) widths.value = width_of(cursor.value());
  }
  return widths;
}

std::string integer_from(std::string_view digits, std::size_t width) {
  const std::uint64_t largest = ~std::uint64_t{0} >> (64 - (8 * width));
  const std::optional<std::uint64_t> number = parse_count(digits);
  if (!number || *number > largest) {
    throw BadInput("the table holds integers, and {} is not a decimal number from 0 to {}",
                   in_quotes(digits), largest);
  }
  return {reinterpret_cast<const char*>(&*number), width};
}

std::string decimal_from(std::string_view integer) {
  std::uint64_t number = 0;
  integer.copy(reinterpret_cast<char*>(&number), sizeof number);
  return std::to_string(number);
}

}  // namespace coppice::command
