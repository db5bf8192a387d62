// What every reader of records reports to.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "coppice/options.hpp"

namespace coppice::command {

/// Something wrong with the input. Whoever knows where it is adds the place.
class BadInput : public std::runtime_error {
 public:
  template <class... Values>
  explicit BadInput(fmt::format_string<Values...> format, Values&&... values)
      : std::runtime_error(fmt::format(format, std::forward<Values>(values)...)) {}
};

/// Bad input where it is a record's key that is at fault.
class BadKey : public BadInput {
 public:
  using BadInput::BadInput;
};

/// A row that is not well formed, at least with the delimiter that was tried.
class BadRow : public BadInput {
 public:
  using BadInput::BadInput;
};

/// What the input says of a table, before its records.
struct TableHeading {
  std::string name;
  TableOptions options;
  std::optional<std::uint64_t> page_size;  ///< Of the store that it came from.
  bool claims_order = false;               ///< Its records were written in the table's order.
};

/// Each call may throw `BadInput`.
class RecordSink {
 public:
  virtual ~RecordSink() = default;

  virtual void begin_table(const TableHeading& heading) = 0;
  virtual void add(std::string_view key, std::string_view value) = 0;
  /// Says that the input, though valid, may not be what its author meant.
  virtual void doubt(std::string warning) = 0;
};

}  // namespace coppice::command
