#include "notation.hpp"

#include "failure.hpp"
#include "text/encodings.hpp"
#include "text/escape.hpp"

namespace coppice::command {

std::string Notation::read(const std::string& typed) const {
  if (!hex_) return typed;
  std::string bytes;
  if (!decode_hex(typed, bytes)) {
    refuse("--hex takes pairs of hex digits, not {}", in_quotes(typed));
  }
  return bytes;
}

std::optional<std::string> Notation::read(const std::optional<std::string>& typed) const {
  if (!typed) return std::nullopt;
  return read(*typed);
}

std::string Notation::show(std::string_view bytes) const {
  return hex_ ? to_hex(bytes) : escape(bytes);
}

}  // namespace coppice::command
