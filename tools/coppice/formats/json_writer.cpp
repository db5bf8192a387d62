// Records are written without a JSON library, which would copy each of them twice.

#include <algorithm>
#include <cstdint>

#include "formats/jsonl.hpp"
#include "text/encodings.hpp"
#include "text/unicode.hpp"

namespace coppice::command {
namespace {

void append_json_character(std::string& text, char32_t code, std::string_view bytes) {
  switch (code) {
    case '"': text += "\\\""; return;
    case '\\': text += "\\\\"; return;
    case '\n': text += "\\n"; return;
    case '\r': text += "\\r"; return;
    case '\t': text += "\\t"; return;
    default: break;
  }
  if (is_control(code)) {
    text += fmt::format("\\u{:04x}", std::uint32_t{code});
  } else {
    text += bytes;
  }
}

bool is_plain(char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; }

/// With no branch, so that it is vectorised.
bool is_all_plain(std::string_view bytes) {
  std::uint8_t has_other = 0;
  for (const char c : bytes) has_other |= static_cast<std::uint8_t>(!is_plain(c));
  return has_other == 0;
}

/// `content` must be UTF-8.
void append_json_string(std::string& text, std::string_view content) {
  text += '"';
  for (;;) {
    const std::string_view plain(content.begin(), std::ranges::find_if_not(content, is_plain));
    text += plain;
    content.remove_prefix(plain.size());
    if (content.empty()) break;
    const auto [code, size] = first_character(content);
    append_json_character(text, code, content.substr(0, size));
    content.remove_prefix(size);
  }
  text += '"';
}

}  // namespace

void append_json_bytes(std::string& text, std::string_view name, std::string_view bytes) {
  (text += '"') += name;
  if (is_all_plain(bytes)) {
    text.append("\": \"").append(bytes) += '"';
  } else if (is_utf8(bytes)) {
    append_json_string(text += "\": ", bytes);
  } else {
    append_base64(text += "_base64\": \"", bytes);
    text += '"';
  }
}

void append_jsonl(std::string& text, Record record) {
  append_json_bytes(text += '{', "key", record.key);
  append_json_bytes(text += ", ", "value", record.value);
  text += "}\n";
}

}  // namespace coppice::command
