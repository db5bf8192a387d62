// JSON. It is written as one object a line, as `{"key": "apple", "value": "red"}`. It is read as
// objects with any space between them, or as an array of objects at any depth.
#pragma once

#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"
#include "formats/text_reader.hpp"

namespace coppice::command {

/// It holds one record in memory at a time.
void read_json(TextReader& text, const TextInput& input, RecordSink& sink);

/// Appends the member `"name": "bytes"`, or `"name_base64": "..."` if the bytes are not UTF-8.
void append_json_bytes(std::string& text, std::string_view name, std::string_view bytes);
void append_jsonl(std::string& text, Record record);

}  // namespace coppice::command
