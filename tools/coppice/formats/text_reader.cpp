#include "formats/text_reader.hpp"

#include <algorithm>

#include "formats/records.hpp"
#include "text/amounts.hpp"

namespace coppice::command {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;
/// The end of a piece shows within this many bytes after it.
constexpr std::size_t kLookAhead = 2;

std::uint64_t count_line_ends(std::string_view text) {
  if (text == "\n") return 1;
  std::uint64_t count = 0;
  for (std::size_t at = 0; (at = text.find('\n', at)) != kNowhere; ++at) ++count;
  for (std::size_t at = 0; (at = text.find('\r', at)) != kNowhere;) {
    count += text.substr(++at).starts_with('\n') ? 0U : 1U;
  }
  return count;
}

}  // namespace

TextReader::TextReader(ByteSource source, std::size_t limit, std::string comment)
    : buffer_(std::move(source)),
      limit_(std::min(limit, std::size_t{1} << 48U)),
      comment_(std::move(comment)) {}

std::optional<std::string_view> TextReader::next_line() {
  if (peeked_) return std::exchange(peeked_, std::nullopt);
  while (!ahead(1).empty()) {
    blame_next();
    const std::size_t size = measure_line();
    ++next_line_number_;
    const std::string_view text = buffer_.unread();
    const std::size_t end = std::min(text.find(line_end_.value_or('\n'), size), text.size() - 1);
    buffer_.consume(end + 1);
    const std::string_view line = text.substr(0, size);
    if (!line.empty() && (comment_.empty() || !line.starts_with(comment_))) return line;
  }
  return std::nullopt;
}

std::optional<std::string_view> TextReader::peek_line() { return peeked_ = next_line(); }

std::size_t TextReader::measure_line() {
  return measure("line", [&](std::string_view text, bool is_all) -> std::optional<std::size_t> {
    if (!line_end_) {
      const bool has_newline = text.substr(0, limit_ + kLookAhead).find('\n') != kNowhere;
      if (!has_newline && !is_all && text.size() < limit_ + kLookAhead) return std::nullopt;
      line_end_ = has_newline ? '\n' : '\r';
    }
    const std::size_t end = text.find(*line_end_);
    if (end == kNowhere && !is_all) return std::nullopt;
    const std::string_view line = text.substr(0, end);
    if (line_end_ == '\r' && line.find('\n') != kNowhere) {
      throw BadInput("this line has an LF, but those before it ended in CR alone");
    }
    return line.size() - (line.ends_with('\r') ? 1 : 0);
  });
}

std::string_view TextReader::read_ahead(std::size_t count) try {
  return buffer_.ahead(count);
} catch (const BadInput&) {
  // The fault lies just after all that has been read.
  line_number_ = next_line_number_ + count_line_ends(buffer_.unread());
  throw;
}

std::string_view TextReader::take(std::size_t count) {
  const std::string_view text = buffer_.unread().substr(0, count);
  buffer_.consume(count);
  if (text.empty()) return text;
  next_line_number_ +=
      count_line_ends(text.substr(is_after_return_ && text.starts_with('\n') ? 1 : 0));
  is_after_return_ = text.ends_with('\r');
  return text;
}

std::size_t TextReader::measure_to_any_line_end() {
  return measure("line", [](std::string_view text, bool is_all) {
    const auto end = std::ranges::find_if(text, [](char c) { return c == '\r' || c == '\n'; });
    const auto size = static_cast<std::size_t>(end - text.begin());
    return size < text.size() || is_all ? std::optional(size) : std::nullopt;
  });
}

bool TextReader::skip_line() {
  if (ahead(1).empty()) return false;
  blame_next();
  take(measure_to_any_line_end());
  take(ahead(2).starts_with("\r\n") ? 2 : std::min<std::size_t>(1, buffer_.unread().size()));
  return true;
}

bool TextReader::is_at_comment() {
  return !comment_.empty() && ahead(comment_.size()).starts_with(comment_);
}

std::string_view TextReader::take_filler() {
  blame_next();
  const std::string_view text = ahead(3);
  if (text.starts_with('\r') || text.starts_with('\n')) return take(1);
  if (text.starts_with("\uFEFF")) return take(3);
  return is_at_comment() ? take(measure_to_any_line_end()) : "";
}

std::uint64_t TextReader::skip_filler() {
  const std::uint64_t first = next_line_number_;
  while (!take_filler().empty()) {
  }
  return next_line_number_ - first;
}

bool TextReader::take_plain_line(std::size_t size) {
  const std::string_view text = buffer_.unread();
  if (text.size() < size + 3 || !comment_.empty()) return false;
  size += text[size] == '\r' && text[size + 1] == '\n' ? 2U : 1U;
  if (text[size] == '\r' || text[size] == '\n' || text[size] == '\xEF') return false;
  buffer_.consume(size);
  line_number_ = ++next_line_number_;
  is_after_return_ = false;
  return true;
}

void TextReader::refuse_size(std::string_view what) const {
  throw BadInput("the {} is longer than the limit of {}; --line-limit raises it", what,
                 show_size(limit_));
}

void TextReader::read_more_of(std::string_view what) {
  const std::size_t size = buffer_.unread().size();
  const std::size_t most = limit_ + kLookAhead;
  if (size >= most) refuse_size(what);
  // A very long piece gets all that it may need at once, as doubling would take thrice its length.
  if (size > limit_ / 8) buffer_.reserve(most);
  // Each look at a piece starts at its beginning, so doubling keeps the total work linear.
  static_cast<void>(ahead(std::min((2 * size) + 1, most)));
}

}  // namespace coppice::command
