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

/// Throws `BadInput` unless `text` is UTF-8 with no NUL, or `encoding` is `kAnyBytes`.
void check_text(std::string_view text, const std::optional<std::string>& encoding);

/// The text of `source` as UTF-8, without its byte-order mark. A mark overrules `encoding`. With
/// neither, the bytes pass unchanged. Both this and the result throw `BadInput`.
[[nodiscard]] ByteSource decoded(ByteSource source, const std::optional<std::string>& encoding);

}  // namespace coppice::command
