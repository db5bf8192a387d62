#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace coppice::command {

/// Fills the start of its argument, and returns the count of bytes; zero at the end.
using ByteSource = std::function<std::size_t(std::span<char>)>;

/// Splits text into lines, and hides how it was saved: a byte-order mark, UTF-16, CRLF, empty lines
/// and a missing final newline. Its calls throw `BadInput`.
class LineReader {
 public:
  LineReader(ByteSource source, std::size_t line_limit);

  /// The next line that is not empty, without its end. The view lasts until the next call.
  [[nodiscard]] std::optional<std::string_view> next();
  /// The same, but leaves the line for `next`.
  [[nodiscard]] std::optional<std::string_view> peek();

  /// The number, from 1, of the line last returned, or of the one that could not be read.
  [[nodiscard]] std::uint64_t line_number() const { return line_number_; }
  /// Puts the blame for an error on an earlier line.
  void blame(std::uint64_t line_number) { line_number_ = line_number; }

 private:
  [[nodiscard]] std::optional<std::string_view> next_of_any_length();
  /// Adds to `text_`. False at the end of the input.
  bool fill();
  bool read_into(std::string& bytes);
  void take_byte_order_mark();
  /// Moves whole characters from `utf16_` to `text_`, as far as they are valid.
  void decode_utf16();

  ByteSource source_;
  std::size_t line_limit_;
  std::size_t chunk_ = 512;  ///< How much to ask the source for. It grows while reads fill it.
  std::string text_;
  std::size_t start_ = 0;  ///< Of what is unread in `text_`.
  std::optional<std::string_view> peeked_;
  std::uint64_t line_number_ = 0;
  bool started_ = false;
  bool ended_ = false;
  std::optional<std::endian> utf16_order_;
  std::string utf16_;
};

}  // namespace coppice::command
