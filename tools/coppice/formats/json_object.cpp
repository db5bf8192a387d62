#include "formats/json_object.hpp"

#include <simdjson.h>

#include <algorithm>
#include <vector>

#include "formats/records.hpp"
#include "text/encodings.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

namespace json = simdjson::ondemand;
/// A bare `json::field` has other signatures in later releases of simdjson.
using Member = simdjson::simdjson_result<json::field>;

std::string_view trim_json(std::string_view text) { return trim(text, kJsonSpace); }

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
  if (nests && depth == kDeepestNesting) refuse_deep_nesting();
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

/// A file that has a member for each column, as pandas writes by default, must not become one
/// record.
void refuse_unless_key(std::string_view name, json::json_type type) {
  if (type == json::json_type::null) {
    throw BadInput("the member {} is null, and so is no key", in_quotes(name));
  }
  if (type != json::json_type::object && type != json::json_type::array) return;
  throw BadInput(
      "the member {} holds several values, and so is no key\n  the file needs an object for each "
      "record, as pandas writes with orient=\"records\"",
      in_quotes(name));
}

}  // namespace

void refuse_deep_nesting() {
  throw BadInput("the JSON is nested deeper than the limit of {} levels", kDeepestNesting);
}

class JsonObjectParser::State {
 public:
  explicit State(const TextInput& input)
      : key_{.role = "key", .picked = input.key},
        value_{.role = "value", .picked = input.value},
        takes_whole_(input.key && !input.value) {}

  void parse(std::string_view object) {
    object_ = object;
    padded_.assign(object).append(simdjson::SIMDJSON_PADDING, ' ');
    key_.bytes = std::nullopt;
    value_.bytes = takes_whole_ ? std::optional(object) : std::nullopt;
    names_.clear();
    array_ = {};
    arrays_ = 0;
    try {
      document_ = parser_.iterate(padded_.data(), object.size(), padded_.size());
      for (Member member : document_.get_object()) take_member(member);
    } catch (const simdjson::simdjson_error& error) {
      if (error.error() == simdjson::MEMALLOC) throw std::bad_alloc();
      const bool is_encoding = error.error() == simdjson::UTF8_ERROR;
      throw BadInput("invalid JSON: {}{}", error.what(),
                     is_encoding ? "\n  name its encoding, as in --encoding cp1252" : "");
    }
    if (document_.current_location().error() == simdjson::SUCCESS) {
      throw BadInput("invalid JSON: its brackets do not match");
    }
  }

  [[nodiscard]] Record record() const { return {required(key_), required(value_)}; }

  [[nodiscard]] std::optional<std::string_view> wrapped_array() const {
    if (key_.bytes || arrays_ != 1 || array_.empty()) return std::nullopt;
    return object_.substr(static_cast<std::size_t>(array_.data() - padded_.data()), array_.size());
  }

  [[nodiscard]] const std::optional<std::string>& ignored() const { return ignored_; }

 private:
  /// The key or the value, and the member that holds it.
  struct Part {
    std::string_view role;
    std::optional<std::string> picked;  ///< The name that the user gave.
    std::optional<std::string_view> bytes;
    std::string decoded;

    [[nodiscard]] std::string_view name() const {
      return picked ? std::string_view(*picked) : role;
    }
    [[nodiscard]] bool is_base64_name(std::string_view member) const {
      return !picked && member.starts_with(role) && member.substr(role.size()) == "_base64";
    }
  };

  [[nodiscard]] std::string_view required(const Part& part) const {
    if (part.bytes) return *part.bytes;
    const std::vector<std::string> names(names_.begin(), names_.end());
    throw BadInput(
        "the object has no member {}; it has {}{}\n  --{} names the member that holds the {}",
        in_quotes(part.name()), names.empty() ? "none" : list_names(names),
        suggest(part.name(), names), part.role, part.role);
  }

  void take_member(Member& member) {
    constexpr std::size_t kMostNames = 1000;
    const std::string_view name = member.unescaped_key();
    if (names_.size() < kMostNames) names_.push_back(name);
    json::value value = member.value();
    if (key_.picked == name) refuse_unless_key(name, value.type());
    const bool is_string = value.type() == json::json_type::string;
    const std::string_view text = text_of(value);
    const bool is_key = offer(key_, name, text, is_string);
    if ((!takes_whole_ && offer(value_, name, text, is_string)) || is_key) return;
    if (!ignored_ && !key_.picked && !value_.picked) ignored_ = name;
    if (is_string || !text.starts_with('[')) return;
    // An empty array may be the one that was meant.
    const bool has_objects = trim_json(text.substr(1)).starts_with('{');
    if (has_objects || trim_json(text.substr(1)) == "]") ++arrays_;
    if (has_objects) array_ = text;
  }

  /// Returns whether the member is that of `part`.
  static bool offer(Part& part, std::string_view name, std::string_view text, bool is_string) {
    const bool is_base64 = part.is_base64_name(name);
    if (name != part.name() && !is_base64) return false;
    if (part.bytes) throw BadInput("the object gives its {} twice", part.role);
    if (is_base64 && (!is_string || !decode_base64(text, part.decoded))) {
      throw BadInput("{} is not a string of base64", in_quotes(name));
    }
    part.bytes = is_base64 ? std::string_view(part.decoded) : text;
    return true;
  }

  /// A string's content; anything else as it was written.
  std::string_view text_of(json::value value) {
    if (value.type() == json::json_type::string) return value.get_string().value();
    const std::string_view token = value.raw_json_token();
    check_json(value, 0);
    if (!token.starts_with('{') && !token.starts_with('[')) return trim_json(token);
    return trim_json({token.data(), document_.current_location().value()});
  }

  json::parser parser_;
  json::document document_;
  std::string_view object_;
  std::string padded_;
  Part key_;
  Part value_;
  bool takes_whole_;
  std::vector<std::string_view> names_;
  std::string_view array_;  ///< The last member that is an array of objects.
  std::size_t arrays_ = 0;
  std::optional<std::string> ignored_;
};

JsonObjectParser::JsonObjectParser(const TextInput& input)
    : state_(std::make_unique<State>(input)) {}
JsonObjectParser::~JsonObjectParser() = default;

void JsonObjectParser::parse(std::string_view object) { state_->parse(object); }
Record JsonObjectParser::record() { return state_->record(); }

std::optional<std::string_view> JsonObjectParser::wrapped_array() const {
  return state_->wrapped_array();
}

const std::optional<std::string>& JsonObjectParser::ignored() const { return state_->ignored(); }

}  // namespace coppice::command
