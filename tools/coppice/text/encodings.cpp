#include "text/encodings.hpp"

#include <array>
#include <cstdint>

namespace coppice::command {
namespace {

// Hex digits are computed, not looked up, so that compilers turn these loops into vector code.

char hex_digit(std::uint8_t nibble) {
  return static_cast<char>(nibble + (nibble < 10 ? '0' : 'a' - 10));
}

/// Above 15 if `c` is no digit.
std::uint8_t hex_value(char c) {
  const auto digit = static_cast<std::uint8_t>(c - '0');
  const auto letter = static_cast<std::uint8_t>((c | ('a' - 'A')) - 'a');
  const std::uint8_t otherwise = letter < 6 ? static_cast<std::uint8_t>(letter + 10) : 0xFF;
  return digit < 10 ? digit : otherwise;
}

constexpr std::string_view kBase64 =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr std::uint8_t kNotBase64 = 64;
constexpr auto kBase64Values = [] {
  std::array<std::uint8_t, 256> values{};
  values.fill(kNotBase64);
  for (std::uint8_t i = 0; i < kNotBase64; ++i) values[static_cast<std::uint8_t>(kBase64[i])] = i;
  values['-'] = values['+'];
  values['_'] = values['/'];
  return values;
}();

}  // namespace

void append_hex(std::string& text, std::string_view bytes) {
  const std::size_t start = text.size();
  text.resize(start + (2 * bytes.size()));
  char* __restrict const digits = &text[start];
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const auto byte = static_cast<std::uint8_t>(bytes[i]);
    digits[2 * i] = hex_digit(byte >> 4U);
    digits[(2 * i) + 1] = hex_digit(byte & 15U);
  }
}

std::string to_hex(std::string_view bytes) {
  std::string text;
  append_hex(text, bytes);
  return text;
}

bool decode_hex(std::string_view text, std::string& bytes) {
  const std::size_t size = text.size() / 2;
  bytes.resize(size);
  char* __restrict const out = bytes.data();
  std::uint8_t seen = 0;
  for (std::size_t i = 0; i < size; ++i) {
    const std::uint8_t high = hex_value(text[2 * i]);
    const std::uint8_t low = hex_value(text[(2 * i) + 1]);
    seen |= high;
    seen |= low;
    out[i] = static_cast<char>((high << 4U) | low);
  }
  return seen <= 15 && text.size() % 2 == 0;
}

void append_base64(std::string& text, std::string_view bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::string_view group = bytes.substr(at, 3);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < group.size(); ++i) {
      bits |= std::uint32_t{static_cast<std::uint8_t>(group[i])} << (16 - (8 * i));
    }
    for (std::size_t i = 0; i < 4; ++i) {
      text += i <= group.size() ? kBase64[(bits >> (18 - (6 * i))) & 63U] : '=';
    }
  }
}

bool decode_base64(std::string_view text, std::string& bytes) {
  if (text.size() % 4 == 0 && text.ends_with('=')) text.remove_suffix(text.ends_with("==") ? 2 : 1);
  bytes.clear();
  std::uint32_t bits = 0;
  unsigned count = 0;
  for (const char c : text) {
    const std::uint8_t value = kBase64Values[static_cast<std::uint8_t>(c)];
    if (value == kNotBase64) return false;
    bits = (bits << 6U) | value;
    count += 6;
    if (count >= 8) bytes += static_cast<char>(bits >> (count -= 8));
  }
  return text.size() % 4 != 1;
}

}  // namespace coppice::command
