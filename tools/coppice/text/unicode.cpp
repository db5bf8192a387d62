#include "text/unicode.hpp"

#include <array>
#include <bit>

namespace coppice::command {
namespace {

/// The lowest code that takes 1, 2, 3 and 4 bytes.
constexpr std::array<char32_t, 4> kLowestCode = {0, 0x80, 0x800, 0x10000};

}  // namespace

Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) return {lead, 1};
  const auto size = static_cast<std::size_t>(std::countl_one(lead));
  if (size < 2 || size > 4 || size > text.size()) return {};
  char32_t code = lead & (0x7FU >> size);
  for (const char c : text.substr(1, size - 1)) {
    const auto byte = static_cast<unsigned char>(c);
    if ((byte & 0xC0U) != 0x80) return {};
    code = (code << 6U) | (byte & 0x3FU);
  }
  const bool is_surrogate = code >= 0xD800 && code < 0xE000;
  if (code < kLowestCode[size - 1] || code > 0x10FFFF || is_surrogate) return {};
  return {code, size};
}

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t size = first_character(text).size;
    if (size == 0) return false;
    text.remove_prefix(size);
  }
  return true;
}

void append_utf8(std::string& text, char32_t code) {
  std::size_t more = 3;
  while (code < kLowestCode[more]) --more;
  const unsigned mark = more == 0 ? 0 : 0xFF80U >> more;
  text += static_cast<char>(mark | (code >> (6 * more)));
  while (more-- > 0) text += static_cast<char>(0x80U | ((code >> (6 * more)) & 0x3FU));
}

}  // namespace coppice::command
