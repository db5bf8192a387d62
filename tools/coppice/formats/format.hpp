// Choosing among the text formats.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "formats/byte_buffer.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

enum class Format : std::uint8_t { mdb, csv, tsv, jsonl, json };
/// In the order of `Format`.
inline constexpr std::string_view kFormatNames = "mdb csv tsv jsonl json";

[[nodiscard]] std::optional<Format> format_named(std::string_view name);

/// What the name of a file says of its content.
struct FileName {
  explicit FileName(std::string_view name);

  std::optional<std::string> compressor;
  std::string extension;  ///< In lower case, without its dot, and behind any such as `.gz`.
  std::optional<Format> format;
};

/// Gives every record to `sink`. Refuses bad input with its file, line and cause.
void read_records(const TextInput& input, ByteSource source, RecordSink& sink);

}  // namespace coppice::command
