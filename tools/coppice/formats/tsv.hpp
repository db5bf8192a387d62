// The `tsv` format: a key, a tab and the rest of the line, taken literally.
#pragma once

#include <string>

#include "coppice/cursor.hpp"
#include "formats/line_reader.hpp"
#include "formats/records.hpp"

namespace coppice::command {

void read_tsv(LineReader& lines, RecordSink& sink);

/// Appends a line. Refuses a record that would not be read back the same.
void append_tsv(std::string& text, Record record, bool is_first);

}  // namespace coppice::command
