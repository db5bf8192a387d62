// Finds the records in JSON of any size. Until it knows where they lie, it walks through the text
// token by token. The first object that has the key settles their path, and each object at that
// path is then parsed whole. An array's path is the names of the members that lead to it, and the
// objects at the top level, in an array or not, have the path `.`.

#include <algorithm>
#include <map>

#include "formats/charset.hpp"
#include "formats/json_object.hpp"
#include "formats/jsonl.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

constexpr const char* kTop = ".";
constexpr const char* kNoObject = "expected an object, as each record is one";
constexpr std::uint64_t kSmall = std::uint64_t{1} << 20U;

/// The size of the object that `text` starts with, or nothing if `text` ends within it. It only
/// counts brackets, and leaves all other checks to the parser.
std::optional<std::size_t> size_of_object(std::string_view text) {
  int depth = 0;
  char last = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (c == '"') {
      const std::optional<std::size_t> size = size_of_json_string(text.substr(at));
      if (!size) break;
      at += *size - 1;
    } else if (c == '{' || c == '[') {
      // Otherwise an object that is not closed would take in all those after it.
      if (depth != 0 && last != ':' && last != ',' && last != '[') {
        throw BadInput("invalid JSON: the object is not closed, or lacks a comma");
      }
      check_nesting(depth++);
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
      : text_(text),
        input_(input),
        sink_(sink),
        parser_(input),
        key_(input.key.value_or("key")),
        chosen_(input.records) {}

  void read() {
    while (const std::optional<char> next = skip_space()) {
      if (next != '{' && next != '[') refuse_next(R"(an object, as {"key": ..., "value": ...})");
      read_element(kTop, 0);
    }
    if (has_met_chosen_ || (keyless_.empty() && !chosen_)) return;
    if (chosen_) throw BadInput("--records {} names no array of the file", in_quotes(*chosen_));
    const auto most = std::ranges::max_element(
        keyless_, {}, [](const auto& entry) { return std::pair(entry.second.count, entry.first); });
    throw BadInput(most->second.line, "{}", most->second.problem);
  }

 private:
  using Path = std::optional<std::string_view>;

  /// The elements at one path that had no key, while the path of the records was unknown.
  struct Keyless {
    std::uint64_t count = 0;
    std::uint64_t line = 0;  ///< Of the first, as is `problem`.
    std::string problem;
  };

  /// Reads a value at the top level, or in the array at `path`.
  void read_element(const std::string& path, int depth) {
    const std::optional<char> next = skip_space();
    const std::uint64_t line = text_.line_number();
    if (next == '[') {
      read_array(path, depth);
    } else if (chosen_ == path) {
      has_met_chosen_ = true;
      if (next == '{') {
        add_record(path, take(measure("object", size_of_object)), line);
      } else {
        take_token();
        skip({1, line, kNoObject});
      }
    } else if (input_.records) {
      static_cast<void>(walk_value(path, {}, depth));
    } else if (next == '{') {
      examine_object(path, line, depth);
    } else {
      static_cast<void>(walk_value(path, {}, depth));
      note_keyless(path, line, [] { return kNoObject; });
    }
  }

  void read_array(const std::string& path, int depth) {
    has_met_chosen_ = has_met_chosen_ || chosen_ == path;
    read_list(']', depth, [&] { read_element(path, depth + 1); });
  }

  /// An object that has the key is a record. One that has not may hold the records.
  void examine_object(const std::string& path, std::uint64_t line, int depth) {
    if (starts_with_record(text_.ahead(kSmall).substr(0, kSmall))) {
      choose(path);
      read_element(path, depth);
      return;
    }

    const std::size_t offset = captured_.size();
    const bool is_outermost = !std::exchange(is_capturing_, true);
    if (is_outermost) capture_limit_ = std::min(input_.line_limit, 16 * kSmall);
    const bool is_record = walk_value(path, key_, depth);
    const std::string_view object = is_cut_ ? "" : std::string_view(captured_).substr(offset);
    text_.blame(line);
    if (is_record) {
      choose(path);
      if (is_cut_) {
        throw BadInput(
            "the object is longer than a search for the records can hold\n  --records names their "
            "array, which is {}, and --line-limit raises the limit",
            in_quotes(path));
      }
      add_record(path, object, line);
    } else {
      note_keyless(path, line, [&] {
        if (object.empty() || object.size() > kSmall) {
          return fmt::format("the object has no member {}", in_quotes(key_));
        }
        parser_.parse(object);
        return parser_.describe_missing_key();
      });
    }
    if (is_outermost) {
      is_capturing_ = is_cut_ = false;
      captured_.clear();
    }
  }

  /// Whether the object that `text` starts with is whole and valid, and has the key. A fault is
  /// left to the walk, which finds its line.
  bool starts_with_record(std::string_view text) try {
    const std::optional<std::size_t> size = size_of_object(text);
    return size && parser_.parse(text.substr(0, *size));
  } catch (const BadInput&) {
    return false;
  }

  void add_record(const std::string& path, std::string_view object, std::uint64_t line) {
    parser_.parse(object);
    if (const auto& inner = parser_.inner_array(); inner && !input_.records) {
      choose(path == kTop ? inner->substr(1) : path + *inner);  // It refuses a second path.
    }
    parser_.add_to(sink_, line);
  }

  void choose(const std::string& path) {
    if (chosen_) {
      throw BadInput(
          "the member {} is in the objects of both {} and {}\n  --records names the array that "
          "holds the records, and --records . takes the objects at the top level",
          in_quotes(key_), in_quotes(*chosen_), in_quotes(path));
    }
    chosen_ = path;
    has_met_chosen_ = true;
    skip(keyless_[path]);
  }

  void skip(const Keyless& keyless) {
    if (keyless.count != 0 && input_.empty_keys != "skip") {
      throw BadInput(keyless.line, "{}\n  --empty-keys skip leaves out such records",
                     keyless.problem);
    }
    for (std::uint64_t i = 0; i < keyless.count; ++i) sink_.skip();
  }

  template <class Describe>
  void note_keyless(const std::string& path, std::uint64_t line, Describe describe) {
    constexpr std::size_t kMostPaths = 100'000;
    if (chosen_) return;
    if (keyless_.size() == kMostPaths) {
      throw BadInput("the file has too many arrays to search; --records names the one to load");
    }
    Keyless& keyless = keyless_[path];
    if (keyless.count++ == 0) keyless = {1, line, describe()};
  }

  /// Walks through a value whose arrays lie under `path`. Returns whether `to_key` leads to one of
  /// its members.
  bool walk_value(const std::string& path, Path to_key, int depth) {
    const std::optional<char> next = skip_space();
    if (next != '{' && next != '[') {
      take_token();
      return false;
    }
    if (next == '[') {
      read_array(path, depth);
      return false;
    }
    bool has_key = false;
    read_list('}', depth, [&] {
      if (skip_space() != '"') refuse_next("the name of a member");
      const std::string name = content_of_json_string(take_token());
      if (skip_space() != ':') refuse_next("a colon");
      take(1);
      const std::string below = path == kTop ? name : path + '.' + name;
      const bool has_it_below = walk_value(below, path_below(to_key, name), depth + 1);
      has_key = has_key || has_it_below || to_key == name ||
                (to_key == key_ && !input_.key && name == "key_base64");
      if (has_key) capture_limit_ = input_.line_limit;
    });
    return has_key;
  }

  /// Reads from an opening bracket to `closer`, with commas between the items.
  template <class ReadItem>
  void read_list(char closer, int depth, ReadItem read_item) {
    check_nesting(depth);
    take(1);
    for (bool has_more = skip_space() != closer; has_more;) {
      read_item();
      const std::optional<char> next = skip_space();
      if (next != ',' && next != closer) refuse_next(fmt::format("a comma or {}", closer));
      has_more = next == ',';
      if (has_more) take(1);
      if (has_more && skip_space() == closer) refuse_next("another item after the comma");
    }
    take(1);
  }

  std::string_view take_token() {
    if (text_.ahead(1).empty()) refuse_next("a value");
    const std::size_t size = measure("value", [](std::string_view text) {
      if (text.starts_with('"')) return size_of_json_string(text);
      const std::size_t end = text.find_first_of(" \t\r\n,]}");
      return end != std::string_view::npos ? std::optional(end) : std::nullopt;
    });
    if (size == 0) refuse_next("a value");
    const std::string_view token = take(size);
    check_text(token, std::nullopt);
    check_json_token(token);
    return token;
  }

  template <class SizeOf>
  std::size_t measure(std::string_view what, SizeOf size_of) {
    return text_.measure(what, [&](std::string_view text, bool is_all) {
      const std::optional<std::size_t> found = size_of(text);
      if (!found && is_all) throw BadInput("invalid JSON: the text ends before the {} does", what);
      return found;
    });
  }

  /// An object that is being walked may prove to be a record, until records are found within it.
  std::string_view take(std::size_t count) {
    const std::string_view text = text_.take(count);
    if (!is_capturing_) return text;
    is_cut_ = is_cut_ || chosen_ || captured_.size() + count > capture_limit_;
    if (!is_cut_) captured_ += text;
    return text;
  }

  /// Returns the next character that is not space or in a comment, if there is one.
  std::optional<char> skip_space() {
    for (;;) {
      text_.blame_next();
      const std::string_view rest = text_.ahead(1);
      if (rest.empty()) return std::nullopt;
      if (const std::size_t spaces = rest.find_first_not_of(kJsonSpace); spaces != 0) {
        take(std::min(spaces, rest.size()));
      } else if (const char next = rest.front(); text_.take_filler().empty()) {
        return next;
      }
    }
  }

  [[noreturn]] void refuse_next(std::string_view expected) {
    const std::string_view rest = text_.ahead(64).substr(0, 64);
    if (rest.empty()) throw BadInput("invalid JSON: the text ends where {} should be", expected);
    if (rest.substr(0, 2).find('\0') != std::string_view::npos) check_text(rest, std::nullopt);
    throw BadInput("invalid JSON: expected {}; found {}{}", expected,
                   in_quotes(rest.substr(0, rest.find_first_of("\r\n"))),
                   has("#/`", rest.front()) ? "\n  --comment TEXT skips lines that start so" : "");
  }

  TextReader& text_;
  const TextInput& input_;
  RecordSink& sink_;
  JsonObjectParser parser_;
  std::string key_;
  std::optional<std::string> chosen_;  ///< The path of the records.
  bool has_met_chosen_ = false;
  std::map<std::string, Keyless> keyless_;
  bool is_capturing_ = false;
  bool is_cut_ = false;
  std::uint64_t capture_limit_ = 0;  ///< It is low until a key shows that this may be a record.
  std::string captured_;  ///< The text so far of the outermost object that is being examined.
};

}  // namespace

void read_json(TextReader& text, const TextInput& input, RecordSink& sink) {
  sink.begin_table({.is_text = true});
  JsonReader(text, input, sink).read();
}

}  // namespace coppice::command
