// Converting input to UTF-8.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "formats/byte_buffer.hpp"

namespace coppice::command {

/// The value of `--encoding` that takes the input's bytes as they are, with no check.
inline constexpr std::string_view kAnyBytes = "bytes";

[[nodiscard]] bool has_byte_order_mark(std::string_view start);

/// If `start` reads as UTF-16 with no byte-order mark, the name of that encoding.
[[nodiscard]] std::optional<std::string_view> guess_unmarked_utf16(std::string_view start);

/// The text of `source` as UTF-8, without its byte-order mark. With neither a mark nor an
/// `encoding`, the bytes pass unchanged. Both this and the result throw `BadInput`.
[[nodiscard]] ByteSource decoded(ByteSource source, const std::optional<std::string>& encoding);

}  // namespace coppice::command
