#include "text/encodings.hpp"

#include <array>
#include <cstdint>
#include <cstring>

namespace coppice::command {
namespace {

constexpr std::size_t kHexBlock = 16;
using HexBlock [[gnu::vector_size(kHexBlock)]] = std::int8_t;

HexBlock hex_digits(HexBlock nibbles) { return nibbles + '0' + ((nibbles > 9) & ('a' - 10 - '0')); }

/// Writes the digits of `kHexBlock` bytes.
void write_hex_block(const char* bytes, char* digits) {
  HexBlock block;
  std::memcpy(&block, bytes, sizeof block);
  const HexBlock high = hex_digits((block >> 4) & 15);
  const HexBlock low = hex_digits(block & 15);
  const HexBlock front =
      __builtin_shufflevector(high, low, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  const HexBlock back = __builtin_shufflevector(high, low, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13,
                                                29, 14, 30, 15, 31);
  std::memcpy(digits, &front, sizeof front);
  std::memcpy(digits + sizeof front, &back, sizeof back);
}

/// Above 15 if `c` is no digit. Computed, not looked up, so that a loop over it is vectorised.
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
  constexpr std::string_view kDigits = "0123456789abcdef";
  const std::size_t start = text.size();
  text.append(2 * bytes.size(), '\0');
  char* digits = &text[start];
  if (bytes.size() < kHexBlock) {
    for (const char c : bytes) {
      *digits++ = kDigits[static_cast<std::uint8_t>(c) >> 4U];
      *digits++ = kDigits[static_cast<std::uint8_t>(c) & 15U];
    }
    return;
  }
  // The last block overlaps the one before it, which leaves no odd bytes over.
  const std::size_t last = bytes.size() - kHexBlock;
  for (std::size_t at = 0; at < last; at += kHexBlock) {
    write_hex_block(&bytes[at], digits + (2 * at));
  }
  write_hex_block(&bytes[last], digits + (2 * last));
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
    for (std::size_t i = 0; i < 3; ++i) {
      bits = (bits << 8U) | (i < group.size() ? static_cast<std::uint8_t>(group[i]) : 0U);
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
