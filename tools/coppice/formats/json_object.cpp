#include "formats/jsonl.hpp"

#include <simdjson.h>

#include <algorithm>

#include "text/encodings.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

namespace json = simdjson::ondemand;
/// A bare `json::field` has other signatures in later releases of simdjson.
using Member = simdjson::simdjson_result<json::field>;

/// Arrays and objects within a key or a value.
constexpr int kDeepestNesting = 512;
constexpr std::string_view kJsonSpace = " \t\r\n";

std::string_view trim_json(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kJsonSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kJsonSpace) + 1);
}

/// Checked by its grammar alone, as a number of any size is kept as it was written.
bool is_json_number(std::string_view text) {
  const auto take = [&](std::string_view any_of) {
    const bool found = !text.empty() && any_of.find(text.front()) != std::string_view::npos;
    if (found) text.remove_prefix(1);
    return found;
  };
  const auto take_digits = [&] {
    const std::size_t count = std::min(text.find_first_not_of("0123456789"), text.size());
    text.remove_prefix(count);
    return count != 0;
  };
  take("-");
  if (!take("0") && !take_digits()) return false;
  if (take(".") && !take_digits()) return false;
  if (take("eE")) {
    take("+-");
    if (!take_digits()) return false;
  }
  return text.empty();
}

/// Reads all of `value`, since simdjson checks only what is read.
void check_json(json::value value, int depth) {
  const json::json_type type = value.type();
  const bool nests = type == json::json_type::object || type == json::json_type::array;
  if (nests && depth == kDeepestNesting) {
    throw BadInput("the JSON is nested deeper than the limit of {} levels", kDeepestNesting);
  }
  if (type == json::json_type::object) {
    for (Member member : value.get_object()) {
      static_cast<void>(member.unescaped_key().value());
      check_json(member.value(), depth + 1);
    }
  } else if (type == json::json_type::array) {
    for (auto element : value.get_array()) check_json(element.value(), depth + 1);
  } else if (type == json::json_type::string) {
    static_cast<void>(value.get_string().value());
  } else if (const std::string_view word = trim_json(value.raw_json_token());
             word != "true" && word != "false" && word != "null" && !is_json_number(word)) {
    throw BadInput("invalid JSON: {} is not a value", in_quotes(word));
  }
}

class JsonlParser {
 public:
  /// The views last until the next call.
  Record parse(std::string_view line) {
    if (!line.starts_with('{')) {
      throw BadInput(R"(expected one object a line, as {{"key": ..., "value": ...}}; found {})",
                     in_quotes(line));
    }
    padded_.assign(line).append(simdjson::SIMDJSON_PADDING, ' ');
    key_.bytes = value_.bytes = std::nullopt;
    try {
      document_ = parser_.iterate(padded_.data(), line.size(), padded_.size());
      for (Member member : document_.get_object()) take_member(member);
    } catch (const simdjson::simdjson_error& error) {
      if (error.error() == simdjson::MEMALLOC) throw std::bad_alloc();
      throw BadInput("invalid JSON: {}", error.what());
    }
    if (document_.current_location().error() == simdjson::SUCCESS) {
      throw BadInput("invalid JSON: there is more on the line after the object");
    }
    return {key_.required(), value_.required()};
  }

  /// The name of the first member that was neither a key nor a value.
  [[nodiscard]] const std::optional<std::string>& ignored() const { return ignored_; }

 private:
  struct Part {
    std::string_view name;
    std::string_view base64_name;
    std::optional<std::string_view> bytes;
    std::string decoded;

    [[nodiscard]] std::string_view required() const {
      if (!bytes) throw BadInput(R"(the object has no "{}" or "{}")", name, base64_name);
      return *bytes;
    }
  };

  void take_member(Member& member) {
    const std::string_view name = member.unescaped_key();
    for (Part* const part : {&key_, &value_}) {
      if (name != part->name && name != part->base64_name) continue;
      if (part->bytes) throw BadInput("the object gives its {} twice", part->name);
      part->bytes = name == part->name ? text_of(member.value()) : decode(member.value(), *part);
      return;
    }
    if (!ignored_) ignored_ = name;
    check_json(member.value(), 0);
  }

  /// A string's content; anything else as it was written.
  std::string_view text_of(json::value value) {
    if (value.type() == json::json_type::string) return value.get_string().value();
    const std::string_view token = value.raw_json_token();
    check_json(value, 0);
    if (!token.starts_with('{') && !token.starts_with('[')) return trim_json(token);
    return trim_json({token.data(), document_.current_location().value()});
  }

  static std::string_view decode(json::value value, Part& part) {
    if (value.type() != json::json_type::string ||
        !decode_base64(value.get_string(), part.decoded)) {
      throw BadInput(R"("{}" is not a string of base64)", part.base64_name);
    }
    return part.decoded;
  }

  json::parser parser_;
  json::document document_;
  std::string padded_;
  Part key_{.name = "key", .base64_name = "key_base64"};
  Part value_{.name = "value", .base64_name = "value_base64"};
  std::optional<std::string> ignored_;
};

}  // namespace

bool looks_like_json(std::string_view line) {
  line = trim_json(line);
  if (line.starts_with('[')) {
    line = trim_json(line.substr(1));
    return line.empty() || line.starts_with("{\"");
  }
  if (!line.starts_with('{')) return false;
  line = trim_json(line.substr(1));
  // A tab after a closing brace ends a `tsv` key that happens to be JSON.
  return line.empty() || (line.starts_with('"') && line.find("}\t") == std::string_view::npos);
}

void read_jsonl(LineReader& lines, RecordSink& sink) {
  sink.begin_table({});
  JsonlParser parser;
  while (const std::optional<std::string_view> line = lines.next()) {
    const std::string_view object = trim_json(*line);
    if (object.empty()) continue;
    const Record record = parser.parse(object);
    sink.add(record.key, record.value);
  }
  if (const std::optional<std::string>& name = parser.ignored()) {
    sink.doubt(fmt::format("members other than the key and the value, such as {}, were left out",
                           in_quotes(*name)));
  }
}

void append_jsonl(std::string& text, Record record) {
  append_json_bytes(text += '{', "key", record.key);
  append_json_bytes(text += ", ", "value", record.value);
  text += "}\n";
}

}  // namespace coppice::command
