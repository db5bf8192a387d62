#include "formats/charset.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <memory>

#include "failure.hpp"
#include "formats/records.hpp"
#include "text/escape.hpp"
#include "text/unicode.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

using namespace std::string_view_literals;

struct ByteOrderMark {
  std::string_view bytes;
  std::string_view encoding;
};

/// That of UTF-32LE starts with that of UTF-16LE, and so comes before it.
constexpr std::array kMarks = {
    ByteOrderMark{"\xEF\xBB\xBF", "UTF-8"},      ByteOrderMark{"\xFF\xFE\0\0"sv, "UTF-32LE"},
    ByteOrderMark{"\0\0\xFE\xFF"sv, "UTF-32BE"}, ByteOrderMark{"\xFF\xFE", "UTF-16LE"},
    ByteOrderMark{"\xFE\xFF", "UTF-16BE"},
};

const ByteOrderMark* mark_of(std::string_view start) {
  const auto found = std::ranges::find_if(
      kMarks, [&](const ByteOrderMark& mark) { return start.starts_with(mark.bytes); });
  return found != kMarks.end() ? found : nullptr;
}

class Converter {
 public:
  Converter(ByteBuffer input, std::string encoding)
      : input_(std::move(input)), encoding_(std::move(encoding)), state_(open(encoding_)) {}
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() { iconv_close(state_); }

  /// Gives all the text before a bad character first, so that the error names the right line.
  std::size_t read(std::span<char> into) {
    for (std::size_t wanted = 1;; wanted = input_.unread().size() + 1) {
      const std::string_view bytes = input_.ahead(wanted);
      char* in = const_cast<char*>(bytes.data());  // It only reads them.
      char* out = into.data();
      std::size_t in_left = bytes.size();
      std::size_t out_left = into.size();
      // At the end, some encodings still hold a character back, in case an accent follows.
      const bool has_failed = iconv(state_, bytes.empty() ? nullptr : &in, &in_left, &out,
                                    &out_left) == static_cast<std::size_t>(-1);
      const bool is_invalid = has_failed && errno == EILSEQ;
      input_.consume(bytes.size() - in_left);
      if (out_left != into.size() || bytes.empty()) return into.size() - out_left;
      if (is_invalid) {
        throw BadInput("the {} text has bytes that are no character: {}", encoding_,
                       escape(input_.unread().substr(0, 4)));
      }
      if (in_left != 0 && input_.has_ended()) {
        throw BadInput("the {} text ends in the middle of a character", encoding_);
      }
    }
  }

 private:
  static iconv_t open(const std::string& encoding) {
    // With a slash, iconv would drop or replace what it cannot read. An empty name is the locale's.
    if (!encoding.empty() && !has(encoding, '/')) {
      iconv_t state = iconv_open("UTF-8", encoding.c_str());
      if (reinterpret_cast<std::intptr_t>(state) != -1) return state;
    }
    refuse(
        "--encoding takes a name such as cp1252, latin1 or shift_jis, not {}\n"
        "  `iconv --list` lists them all",
        in_quotes(encoding));
  }

  ByteBuffer input_;
  std::string encoding_;
  iconv_t state_;
};

/// Consumes any byte-order mark. Returns the encoding to convert from, if there is one.
std::optional<std::string> settle_encoding(ByteBuffer& input,
                                           const std::optional<std::string>& given) {
  if (given == kAnyBytes) return std::nullopt;
  const ByteOrderMark* const mark = mark_of(input.ahead(4));
  if (mark == nullptr) {
    // iconv would take this machine's byte order.
    if (const std::string name = lower_case(given.value_or(""));
        name == "utf-16" || name == "utf-32" || name == "utf16" || name == "utf32") {
      throw BadInput("the text has no byte-order mark; say --encoding {0}le or {0}be", name);
    }
    return given;
  }
  input.consume(mark->bytes.size());
  return mark->encoding == "UTF-8" ? std::nullopt : std::optional<std::string>(mark->encoding);
}

}  // namespace

bool has_byte_order_mark(std::string_view start) { return mark_of(start) != nullptr; }

void check_text(std::string_view text, const std::optional<std::string>& encoding) {
  const bool has_nul = has(text, '\0');
  if ((!has_nul && is_utf8(text)) || encoding == kAnyBytes) return;
  throw BadInput(
      "the text {}\n  name its encoding, as in --encoding {}, or keep a table's bytes as they are "
      "with --encoding bytes",
      has_nul ? "has a NUL, so it is not plain UTF-8" : "is not UTF-8",
      has_nul ? "utf-16le" : "cp1252");
}

ByteSource decoded(ByteSource source, const std::optional<std::string>& encoding) {
  ByteBuffer input(std::move(source));
  std::optional<std::string> from = settle_encoding(input, encoding);
  if (!from) {
    return [input = std::move(input)](std::span<char> into) mutable { return input.read(into); };
  }
  return [converter = std::make_shared<Converter>(std::move(input), *std::move(from))](
             std::span<char> into) { return converter->read(into); };
}

}  // namespace coppice::command
