// Tables in the form of RFC 4180, with any delimiter and any kind of line end.
#pragma once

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

/// Unless `input` names the delimiter, the first row shows it.
void read_csv(TextReader& text, const TextInput& input, RecordSink& sink);

/// Whether a spreadsheet would run `cell`, or would once any apostrophes at its start were gone.
/// Such a cell is written with one more apostrophe, its mark, and read with one less.
[[nodiscard]] bool needs_mark(std::string_view cell);

struct CsvStyle {
  char delimiter = ',';
  bool marks_formulas = true;
  std::string_view line_end = "\r\n";
};

/// Appends a row. A cell is in quotation marks if that helps any reader, or if `read_csv` would
/// otherwise doubt it.
void append_csv(std::string& text, Record record, const CsvStyle& style);

}  // namespace coppice::command
