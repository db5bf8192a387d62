// The exact form of `tsv`: a key, a tab and the rest of the line, as bytes.
#pragma once

#include <string>

#include "coppice/cursor.hpp"
#include "formats/records.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

void read_tsv(TextReader& text, RecordSink& sink);

/// Appends a line. Refuses a record that would not be read back the same.
void append_tsv(std::string& text, const Record& record, bool is_first);

}  // namespace coppice::command
