// The `jsonl` format: one object a line, as `{"key": "apple", "value": "red"}`.
#pragma once

#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "formats/line_reader.hpp"
#include "formats/records.hpp"

namespace coppice::command {

/// Whether a file that starts with `line` is meant as JSON, valid or not, rather than as `tsv`.
[[nodiscard]] bool looks_like_json(std::string_view line);

void read_jsonl(LineReader& lines, RecordSink& sink);

void append_jsonl(std::string& text, Record record);

}  // namespace coppice::command
