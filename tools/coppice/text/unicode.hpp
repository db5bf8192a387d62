#pragma once

#include <cstddef>
#include <string_view>

namespace coppice::command {

struct Character {
  char32_t code = 0;
  std::size_t size = 0;  ///< In bytes. Zero if they are not valid.
};

/// The UTF-8 character with which `text` starts. `text` must not be empty.
[[nodiscard]] Character first_character(std::string_view text);
[[nodiscard]] bool is_utf8(std::string_view text);

/// Whether a terminal may act on the character, or reorder the text around it.
[[nodiscard]] constexpr bool is_control(char32_t code) {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

}  // namespace coppice::command
