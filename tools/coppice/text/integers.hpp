// The keys and values of a table in `order::integer`, which are typed and shown in decimal.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "coppice/table.hpp"

namespace coppice::command {

/// How many bytes a table's integers have. Zero is for a part that is no integer.
struct IntegerWidths {
  /// For an empty table, whose first record may have either width. Text makes integers of 8 bytes.
  static IntegerWidths of(const TableOptions& options);
  static IntegerWidths of(const Table& table);

  std::size_t key = 0;
  std::size_t value = 0;
};

/// The native integer that `digits` stand for. Throws `BadInput` unless it fits in `width` bytes.
[[nodiscard]] std::string integer_from(std::string_view digits, std::size_t width);
[[nodiscard]] std::string decimal_from(std::string_view integer);

}  // namespace coppice::command
