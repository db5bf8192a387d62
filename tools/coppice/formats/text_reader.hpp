// Taking text apart a piece at a time, in bounded memory, and knowing the line of each piece.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "formats/byte_buffer.hpp"

namespace coppice::command {

/// A piece is a line, a row or an object. Views last until the next call, and calls throw
/// `BadInput`.
class TextReader {
 public:
  /// No piece may be longer than `limit`. Lines that start with `comment`, unless that is empty,
  /// are skipped between pieces.
  TextReader(ByteSource source, std::size_t limit, std::string comment = {});

  /// The next line that is not empty, without its end. Lines end in LF or CRLF, so a CR within one
  /// is data. They end in CR only if the text has no LF, as far as the limit.
  [[nodiscard]] std::optional<std::string_view> next_line();
  /// Returns what `next_line` will, and leaves it unread.
  [[nodiscard]] std::optional<std::string_view> peek_line();

  /// At least the next `count` bytes, unless the text ends before.
  [[nodiscard]] std::string_view ahead(std::size_t count) {
    return buffer_.unread().size() >= count ? buffer_.unread() : read_ahead(count);
  }
  /// The size of the next piece, which `what` names. `size_of(text, is_all)` returns that size, or
  /// nothing if it needs more text than it was given. A NUL follows `text`.
  template <class SizeOf>
  [[nodiscard]] std::size_t measure(std::string_view what, SizeOf&& size_of) {
    for (;;) {
      if (const std::optional<std::size_t> size = size_of(buffer_.unread(), buffer_.has_ended())) {
        if (*size > limit_) refuse_size(what);
        return *size;
      }
      read_more_of(what);
    }
  }
  /// Consumes bytes that `ahead` or `measure` has seen. Any of CR, LF and CRLF ends a line in them.
  std::string_view take(std::size_t count);
  /// Consumes one line, which may be empty, and its end of any kind. False if there is none.
  bool skip_line();
  /// Consumes and returns a line end, a comment, or a byte-order mark such as joined files have.
  std::string_view take_filler();
  /// Consumes all filler that comes next, and returns how many lines end in it.
  std::uint64_t skip_filler();
  /// A quick `take` and `skip_filler` for `size` bytes that hold no line end. It does nothing, and
  /// returns false, unless it sees at a glance that one line end is all the filler.
  [[nodiscard]] bool take_plain_line(std::size_t size);
  [[nodiscard]] bool is_at_comment();

  /// The number, from 1, of the line on which the last piece starts, or which could not be read.
  [[nodiscard]] std::uint64_t line_number() const { return line_number_; }
  /// Puts the blame for an error on another line.
  void blame(std::uint64_t line_number) { line_number_ = line_number; }
  /// Puts the blame on the line that the unread text starts on.
  void blame_next() { line_number_ = next_line_number_; }

 private:
  [[nodiscard]] std::size_t measure_line();
  [[nodiscard]] std::size_t measure_to_any_line_end();
  [[nodiscard]] std::string_view read_ahead(std::size_t count);
  [[noreturn]] void refuse_size(std::string_view what) const;
  void read_more_of(std::string_view what);

  ByteBuffer buffer_;
  std::size_t limit_;
  std::string comment_;
  std::optional<std::string_view> peeked_;
  std::optional<char> line_end_;  ///< Settled at the first line.
  std::uint64_t line_number_ = 0;
  std::uint64_t next_line_number_ = 1;
  bool is_after_return_ = false;
};

}  // namespace coppice::command
