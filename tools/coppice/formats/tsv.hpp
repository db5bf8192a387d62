// The `tsv` format: a key, a tab and the rest of the line, taken literally.
#pragma once

#include <string>

#include "coppice/cursor.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

/// With `--key`, `--value` or `--trim`, each tab starts a column. Unless `input.format` is set, it
/// refuses text that looks like another format.
void read_tsv(TextReader& text, const TextInput& input, RecordSink& sink);

/// Appends a line. Refuses a record that would not be read back the same.
void append_tsv(std::string& text, Record record, bool is_first);

}  // namespace coppice::command
