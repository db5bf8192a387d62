// How keys and values are typed and shown.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>

#include "coppice/table.hpp"
#include "text/integers.hpp"

namespace coppice::command {

struct ReportArguments {
  bool json = false;
  bool hex = false;
  bool literal = false;
};

/// For the keys, or the values, of one table: hexadecimal under `--hex`, else decimal for integers,
/// else text.
class Notation {
 public:
  using IsKnown = std::function<bool(std::string_view)>;

  explicit Notation(const ReportArguments& arguments, std::size_t integer_width = 0)
      : arguments_(arguments), integer_width_(integer_width) {}

  /// The bytes that a word stands for. A backslash is itself.
  [[nodiscard]] std::string read(std::string typed) const;
  /// As `read`, but the word may also be what `show` prints for other bytes. `is_known` picks the
  /// reading that the store has, and a word is refused if it has both. If it has neither, the word
  /// is taken as it is, or refused if `must_know`.
  [[nodiscard]] std::string find(const std::string& typed, const IsKnown& is_known,
                                 bool must_know = false) const;

  /// On one line, with no control bytes. Of more than `most` bytes it shows the start.
  [[nodiscard]] std::string show(std::string_view bytes,
                                 std::size_t most = std::string_view::npos) const;
  /// As `show`, with nothing escaped. The result may lie in `room`.
  [[nodiscard]] std::string_view text(std::string_view bytes, std::string& room) const {
    return is_text() ? bytes : room = show(bytes);
  }
  [[nodiscard]] bool is_text() const { return !arguments_.hex && integer_width_ == 0; }

 private:
  ReportArguments arguments_;
  std::size_t integer_width_;
};

struct TableNotation {
  TableNotation(const ReportArguments& arguments, IntegerWidths widths)
      : keys(arguments, widths.key), values(arguments, widths.value) {}
  TableNotation(const ReportArguments& arguments, const Table& table)
      : TableNotation(arguments, IntegerWidths::of(table)) {}

  Notation keys;
  Notation values;
};

/// The key of `table` that a word names. See `Notation::find`.
[[nodiscard]] std::string find_key(const ReportArguments& arguments, const Table& table,
                                   const std::string& typed);
/// Whether some key of `table` starts with `start`; in an order that has no prefixes, is `start`.
[[nodiscard]] bool has_key_starting(const Table& table, std::string_view start);

}  // namespace coppice::command
