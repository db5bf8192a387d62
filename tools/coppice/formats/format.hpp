// Choosing among the text formats.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "formats/line_reader.hpp"
#include "formats/records.hpp"

namespace coppice::command {

enum class Format : std::uint8_t { mdb, tsv, jsonl };

/// Refuses any name but a format's.
[[nodiscard]] Format format_named(std::string_view name);

struct TextInput {
  std::string name;
  std::optional<Format> format;  ///< If none, it is told from the name or the content.
  bool has_title_row = false;
};

/// Gives every record to `sink`. Refuses bad input with its file, line and cause.
void read_records(const TextInput& input, LineReader& lines, RecordSink& sink);

}  // namespace coppice::command
