// Choosing among the text formats.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "formats/byte_buffer.hpp"
#include "formats/records.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

/// Refuses any name but a format's.
[[nodiscard]] Format format_named(std::string_view name);
[[nodiscard]] std::string_view name_of(Format format);
/// The format that the extension stands for, behind any such as `.gz`.
[[nodiscard]] std::optional<Format> format_of_file_name(std::string_view name);

/// Gives every record to `sink`. Refuses bad input with its file, line and cause.
void read_records(TextInput input, ByteSource source, RecordSink& sink);

}  // namespace coppice::command
