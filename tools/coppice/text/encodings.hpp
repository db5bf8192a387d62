// Hexadecimal and base64.
#pragma once

#include <string>
#include <string_view>

namespace coppice::command {

/// In lower case.
void append_hex(std::string& text, std::string_view bytes);
[[nodiscard]] std::string to_hex(std::string_view bytes);
/// Sets `bytes` from pairs of digits in either case. False if `text` is anything else.
[[nodiscard]] bool decode_hex(std::string_view text, std::string& bytes);

/// With the standard alphabet, padded.
void append_base64(std::string& text, std::string_view bytes);
/// Sets `bytes` from the standard or the URL-safe alphabet, padded or not. False if it is neither.
[[nodiscard]] bool decode_base64(std::string_view text, std::string& bytes);

}  // namespace coppice::command
