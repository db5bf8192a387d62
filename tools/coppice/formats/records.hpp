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
  /// For a fault that lies on another line than the one in hand.
  template <class... Values>
  BadInput(std::uint64_t line, fmt::format_string<Values...> format, Values&&... values)
      : BadInput(format, std::forward<Values>(values)...) {
    line_ = line;
  }

  [[nodiscard]] std::optional<std::uint64_t> line() const { return line_; }

 private:
  std::optional<std::uint64_t> line_;
};

/// Bad input where it is a record's key that is at fault.
class BadKey : public BadInput {
 public:
  using BadInput::BadInput;
};

/// What the input says of a table, before its records.
struct TableHeading {
  std::string name;
  TableOptions options;
  std::optional<std::uint64_t> page_size;  ///< Of the store that it came from.
  bool is_text = false;                    ///< Its integers, if it has any, are in decimal.
};

/// Each call may throw `BadInput`.
class RecordSink {
 public:
  virtual ~RecordSink() = default;

  virtual void begin_table(const TableHeading& heading) = 0;
  /// `line` is where the record starts, or zero if the input has no lines.
  virtual void add(std::string_view key, std::string_view value, std::uint64_t line = 0) = 0;
  /// Counts a record that an option leaves out.
  virtual void skip() = 0;
};

}  // namespace coppice::command
