#include "formats/jsonl.hpp"

#include <algorithm>

#include "formats/json_object.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// The size of the string that `text` starts with, or nothing if `text` ends within it.
std::optional<std::size_t> size_of_string(std::string_view text) {
  for (std::size_t at = 1; at < text.size(); ++at) {
    if (text[at] == '"') return at + 1;
    if (text[at] == '\n') throw BadInput("invalid JSON: a line ends within a string");
    if (text[at] == '\\') ++at;
  }
  return std::nullopt;
}

/// The same for an object. It only counts brackets, and leaves all other checks to the parser.
std::optional<std::size_t> size_of_object(std::string_view text) {
  int depth = 0;
  char last = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') {
      const std::optional<std::size_t> size = size_of_string(text.substr(at));
      if (!size) break;
      at += *size - 1;
    } else if (c == '{' || c == '[') {
      // Otherwise an object that is not closed would take in all those after it.
      if (depth != 0 && last != ':' && last != ',' && last != '[') {
        throw BadInput("invalid JSON: the object is not closed, or lacks a comma");
      }
      if (depth++ > kDeepestNesting) refuse_deep_nesting();
    } else if ((c == '}' || c == ']') && --depth == 0) {
      return at + 1;
    }
    if (c > ' ') last = c;
  }
  return std::nullopt;
}

class JsonReader {
 public:
  JsonReader(TextReader& text, const TextInput& input, RecordSink& sink)
      : text_(text), input_(input), sink_(sink), parser_(input) {}

  void read() {
    for (bool is_first = true; const std::optional<char> next = skip_space(); is_first = false) {
      if (next == '[') {
        read_array();
        continue;
      }
      parse_object();
      const std::optional<std::string_view> array = parser_.wrapped_array();
      array&& is_first ? read_wrapped(*array) : add_record();
    }
    if (const std::optional<std::string>& name = parser_.ignored(); name && has_records_) {
      sink_.doubt(fmt::format(
          "members other than the key and the value, such as {}, were left out; with --key alone, "
          "the value is the whole object",
          in_quotes(*name)));
    }
  }

 private:
  /// Returns the next character that is not space or in a comment, if there is one.
  std::optional<char> skip_space() {
    for (;; text_.take(1)) {
      text_.skip_filler();
      const std::string_view rest = text_.ahead(1);
      if (rest.empty()) return std::nullopt;
      if (rest.front() != ' ' && rest.front() != '\t') return rest.front();
    }
  }

  [[noreturn]] void refuse_next(std::string_view expected) {
    const std::string_view rest = text_.ahead(64);
    if (rest.empty()) throw BadInput("invalid JSON: the text ends before the array does");
    throw BadInput("invalid JSON: expected {}; found {}", expected,
                   in_quotes(rest.substr(0, rest.find_first_of("\r\n"))));
  }

  void read_array() {
    text_.take(1);
    for (bool has_more = skip_space() != ']'; has_more;) {
      parse_object();
      add_record();
      const std::optional<char> next = skip_space();
      if (next != ',' && next != ']') refuse_next("a comma or ] after the object");
      has_more = next == ',';
      if (has_more) text_.take(1);
    }
    text_.take(1);
  }

  void parse_object() {
    if (skip_space() != '{') refuse_next(R"(an object, as {"key": ..., "value": ...})");
    const std::size_t size = text_.measure("object", 0, [](std::string_view text, bool is_all) {
      const std::optional<std::size_t> found = size_of_object(text);
      if (!found && is_all) throw BadInput("invalid JSON: the text ends before the object does");
      return found;
    });
    object_ = text_.take(size);
    parser_.parse(object_);
  }

  void add_record() {
    const Record record = parser_.record();
    sink_.add(record.key, record.value);
    has_records_ = true;
  }

  /// Reads the records of a file such as `{"count": 2, "items": [{...}, {...}]}`.
  void read_wrapped(std::string_view array) {
    const std::string_view before(object_.data(), array.data());
    const std::uint64_t first_line =
        text_.line_number() + static_cast<std::uint64_t>(std::ranges::count(before, '\n'));
    const std::uint64_t own_line = text_.line_number();
    const std::string copy(array);
    if (skip_space()) {  // Among other objects, it is a record that lacks its key.
      text_.blame(own_line);
      add_record();
    }
    TextReader inner(source_of(copy), input_.line_limit);
    try {
      JsonReader(inner, input_, sink_).read();
    } catch (const BadInput&) {
      text_.blame(first_line + inner.line_number() - 1);
      throw;
    }
  }

  TextReader& text_;
  const TextInput& input_;
  RecordSink& sink_;
  JsonObjectParser parser_;
  std::string_view object_;
  bool has_records_ = false;
};

}  // namespace

bool looks_like_json(std::string_view line) {
  line = trim(line, kJsonSpace);
  const bool is_array = line.starts_with('[');
  if (is_array) line = trim(line.substr(1), kJsonSpace);
  if (is_array && line.empty()) return true;
  if (!line.starts_with('{')) return false;
  line = trim(line.substr(1), kJsonSpace);
  // A tab after a closing brace ends a `tsv` key that happens to be JSON.
  return line.empty() || (line.starts_with('"') && line.find("}\t") == std::string_view::npos);
}

void read_jsonl(TextReader& text, const TextInput& input, RecordSink& sink) {
  sink.begin_table({});
  JsonReader(text, input, sink).read();
}

}  // namespace coppice::command
