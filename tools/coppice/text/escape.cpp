#include "text/escape.hpp"

#include <algorithm>

#include "text/encodings.hpp"
#include "text/unicode.hpp"

namespace coppice::command {
namespace {

constexpr std::string_view kSpecial = "\t\n\\";
constexpr std::string_view kLetters = "tn\\";

/// Moves one character, or one byte that must be escaped, from `bytes` to `text`.
void move_character(std::string_view& bytes, std::string& text) {
  auto [code, size] = first_character(bytes);
  if (size == 0 || is_control(code)) {
    size = 1;
    append_hex(text += "\\x", bytes.substr(0, 1));
  } else {
    text += bytes.substr(0, size);
  }
  bytes.remove_prefix(size);
}

}  // namespace

std::string escape(std::string_view bytes) { return escape_start(bytes, bytes.size()); }

std::optional<std::string> unescape(std::string_view text) {
  std::string bytes;
  std::string byte;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] != '\\' || at + 1 == text.size()) {
      bytes += text[at];
    } else if (const std::size_t which = kLetters.find(text[++at]); which < kLetters.size()) {
      bytes += kSpecial[which];
    } else if (decode_hex(text.substr(at + 1, 2), byte)) {
      bytes += byte;
      at += 2;
    }
  }
  return escape(bytes) == text ? std::optional(bytes) : std::nullopt;
}

std::string escape_start(std::string_view bytes, std::size_t most) {
  const std::size_t spare = bytes.size() > most ? bytes.size() - most : 0;
  std::string text;
  const auto is_shown = [](char c) { return c >= ' ' && c <= '~' && c != '\\'; };
  while (bytes.size() > spare) {
    const auto plain = std::find_if_not(bytes.begin(), bytes.end() - spare, is_shown);
    if (const auto size = static_cast<std::size_t>(plain - bytes.begin()); size != 0) {
      text += bytes.substr(0, size);
      bytes.remove_prefix(size);
    } else if (const std::size_t at = kSpecial.find(bytes.front()); at != std::string_view::npos) {
      text.append({'\\', kLetters[at]});
      bytes.remove_prefix(1);
    } else {
      move_character(bytes, text);
    }
  }
  return bytes.empty() ? text : text + "…";
}

std::string in_quotes(std::string_view bytes) { return '"' + escape_start(bytes, 64) + '"'; }

std::string describe_table(std::string_view name) {
  return name.empty() ? "the unnamed table" : "table " + in_quotes(name);
}

std::string for_terminal(std::string_view text) {
  std::string safe;
  while (!text.empty()) {
    if (text.front() == '\t' || text.front() == '\n') {
      safe += text.front();
      text.remove_prefix(1);
    } else {
      move_character(text, safe);
    }
  }
  return safe;
}

}  // namespace coppice::command
