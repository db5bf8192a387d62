#include "formats/line_reader.hpp"

#include <algorithm>
#include <utility>

#include "formats/records.hpp"
#include "text/amounts.hpp"
#include "text/unicode.hpp"

namespace coppice::command {

using namespace std::string_view_literals;

LineReader::LineReader(ByteSource source, std::size_t line_limit)
    : source_(std::move(source)), line_limit_(line_limit) {}

std::optional<std::string_view> LineReader::next() {
  if (peeked_) return std::exchange(peeked_, std::nullopt);
  for (;;) {
    const std::optional<std::string_view> line = next_of_any_length();
    if (!line || !line->empty()) return line;
  }
}

std::optional<std::string_view> LineReader::peek() { return peeked_ = next(); }

std::optional<std::string_view> LineReader::next_of_any_length() {
  ++line_number_;
  if (!std::exchange(started_, true)) take_byte_order_mark();
  std::size_t end = text_.find('\n', start_);
  while (end == std::string::npos) {
    const std::size_t searched = text_.size() - start_;
    // The one byte over the limit may be the CR of a CRLF.
    if ((searched != 0 && searched - 1 > line_limit_) || !fill()) break;
    end = text_.find('\n', searched);
  }
  if (start_ == text_.size()) {
    --line_number_;
    return std::nullopt;
  }
  std::string_view line = std::string_view(text_).substr(start_, end - start_);
  start_ = end == std::string::npos ? text_.size() : end + 1;
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (line.size() > line_limit_) {
    throw BadInput("the line is longer than the limit of {}; --line-limit raises it",
                   show_size(line_limit_));
  }
  return line;
}

bool LineReader::fill() {
  text_.erase(0, std::exchange(start_, 0));
  if (!utf16_order_) return read_into(text_);
  for (const std::size_t before = text_.size();;) {
    decode_utf16();
    if (text_.size() != before) return true;
    if (utf16_.size() >= 4) throw BadInput("the UTF-16 text has half of a surrogate pair");
    if (read_into(utf16_)) continue;
    if (!utf16_.empty()) throw BadInput("the UTF-16 text ends in the middle of a character");
    return false;
  }
}

bool LineReader::read_into(std::string& bytes) {
  constexpr std::size_t kLargestChunk = std::size_t{64} << 10U;
  if (ended_) return false;
  const std::size_t size = bytes.size();
  // A very long line gets all that it may need at once, as doubling would take thrice its length.
  if (size + chunk_ > bytes.capacity() && size > line_limit_ / 8) {
    bytes.reserve(line_limit_ + (4 * kLargestChunk));
  }
  bytes.resize(size + chunk_);
  bytes.resize(size + source_(std::span(bytes).subspan(size)));
  if (bytes.size() == size + chunk_) chunk_ = std::min(2 * chunk_, kLargestChunk);
  ended_ = bytes.size() == size;
  return !ended_;
}

void LineReader::take_byte_order_mark() {
  while (text_.size() < 4 && read_into(text_)) {
  }
  if (text_.starts_with("\xFF\xFE\0\0"sv) || text_.starts_with("\0\0\xFE\xFF"sv)) {
    throw BadInput("the text is UTF-32; save it as UTF-8 or UTF-16");
  }
  if (text_.starts_with("\xEF\xBB\xBF")) {
    start_ = 3;
  } else if (text_.starts_with("\xFF\xFE") || text_.starts_with("\xFE\xFF")) {
    utf16_order_ = text_.front() == '\xFF' ? std::endian::little : std::endian::big;
    utf16_ = std::exchange(text_, {}).substr(2);
  }
}

void LineReader::decode_utf16() {
  const std::size_t high = utf16_order_ == std::endian::big ? 0 : 1;
  const auto unit_at = [&](std::size_t at) -> char32_t {
    return (256U * static_cast<unsigned char>(utf16_[at + high])) +
           static_cast<unsigned char>(utf16_[at + 1 - high]);
  };
  std::size_t at = 0;
  for (; at + 2 <= utf16_.size(); at += 2) {
    char32_t code = unit_at(at);
    if (code >= 0xD800 && code < 0xE000) {
      if (code >= 0xDC00 || at + 4 > utf16_.size()) break;
      const char32_t second = unit_at(at + 2);
      if (second < 0xDC00 || second >= 0xE000) break;
      code = 0x10000 + ((code - 0xD800) << 10U) + (second - 0xDC00);
      at += 2;
    }
    append_utf8(text_, code);
  }
  utf16_.erase(0, at);
}

}  // namespace coppice::command
