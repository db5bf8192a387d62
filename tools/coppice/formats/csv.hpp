// The `csv` format of RFC 4180, with any delimiter and any kind of line end.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

/// The value of `--delimiter`. Refuses what cannot be one.
[[nodiscard]] char delimiter_named(std::string_view name);

/// The delimiter that a first line such as `sep=;` names, if `start` begins with one.
[[nodiscard]] std::optional<char> find_separator_line(std::string_view start);

/// Without `input.delimiter`, it finds the delimiter from the first rows.
void read_csv(TextReader& text, const TextInput& input, RecordSink& sink);

/// What to do with a cell that a spreadsheet would run.
enum class Formulas : std::uint8_t { keep, escape };

/// Appends a row. A cell is in quotation marks if that helps any reader, or `read_csv`'s search for
/// the delimiter.
void append_csv(std::string& text, Record record, char delimiter, Formulas formulas);

}  // namespace coppice::command
