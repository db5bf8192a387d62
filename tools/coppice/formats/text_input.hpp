// What the command line says of a text that is to be loaded. docs/loading.md gives the rules.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "coppice/options.hpp"
#include "formats/records.hpp"

namespace coppice::command {

/// Up to 256 MiB. A piece may be held three times over while it is parsed.
[[nodiscard]] inline std::uint64_t default_line_limit() {
  return std::min<std::uint64_t>(std::uint64_t{256} << 20U, memory_budget() / 7 * 4);
}

struct TextInput {
  std::string name = "-";
  std::optional<std::string> format;
  std::optional<std::string> encoding;
  std::uint64_t line_limit = default_line_limit();
  std::uint64_t skipped_lines = 0;
  std::optional<std::string>
      comment;  ///< Lines that start with this are left out, if it is not "".

  /// Each is the name or the number of a column, or the path of a member.
  std::optional<std::string> key;
  std::optional<std::string> value;
  std::optional<std::string> empty_keys;  ///< `skip` or `keep`.

  bool has_header = false;
  bool has_no_header = false;
  std::optional<std::string> delimiter;
  bool trims = false;
  bool pads = false;
  bool has_backslashes = false;
  bool is_verbatim = false;
  std::optional<std::string> repeated_headers;  ///< `skip` or `keep`.
  std::optional<std::string> stop_at;

  std::optional<std::string> records;  ///< The path of a JSON array.
  std::optional<std::string> nulls;    ///< `skip`, `empty` or `text`.

  /// Whether any option speaks of columns, which makes `tsv` a table.
  [[nodiscard]] bool has_columns() const {
    return key || value || empty_keys || has_header || has_no_header || delimiter || trims ||
           pads || has_backslashes || repeated_headers || stop_at;
  }
};

/// Leaves out a record that has no key if `input` allows that, and otherwise throws `problem`.
inline void skip_keyless(const TextInput& input, RecordSink& sink, std::string_view problem) {
  if (!input.empty_keys) {
    throw BadInput("{}\n  --empty-keys skip leaves out such records, and keep loads them", problem);
  }
  sink.skip();
}

}  // namespace coppice::command
