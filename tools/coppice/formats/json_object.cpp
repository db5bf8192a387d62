#include "formats/json_object.hpp"

#include <simdjson.h>

#include <algorithm>
#include <vector>

#include "formats/charset.hpp"
#include "formats/rows.hpp"
#include "text/encodings.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

namespace json = simdjson::ondemand;
/// A bare `json::field` has other signatures in later releases of simdjson.
using Member = simdjson::simdjson_result<json::field>;
using Path = std::optional<std::string_view>;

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

/// Checked by their grammar alone, which allows half of a surrogate pair.
void check_escapes(std::string_view text) {
  for (std::size_t at = 0; (at = text.find('\\', at)) != std::string_view::npos; at += 2) {
    const std::string_view escape = text.substr(at + 1, 5);
    if (escape.find_first_of(R"("\/bfnrt)") == 0) continue;
    std::string bytes;
    if (escape.starts_with('u') && escape.size() == 5 && decode_hex(escape.substr(1), bytes)) {
      continue;
    }
    throw BadInput("invalid JSON: a string has a bad escape, at {}", in_quotes(text.substr(at, 6)));
  }
}

}  // namespace

void check_nesting(int depth) {
  if (depth <= kDeepestNesting) return;
  throw BadInput("the JSON is nested deeper than the limit of {} levels", kDeepestNesting);
}

void check_json_token(std::string_view token) {
  if (token.starts_with('"')) {
    check_escapes(token);
  } else if (token != "true" && token != "false" && token != "null" && !is_json_number(token)) {
    throw BadInput("invalid JSON: {} is not a value", in_quotes(token));
  }
}

std::string content_of_json_string(std::string_view token) {
  simdjson::dom::parser parser;
  std::string_view content;
  if (!has(token, '\\') ||
      parser.parse(token.data(), token.size()).get(content) != simdjson::SUCCESS) {
    content = token.substr(1, token.size() - 2);
  }
  return std::string(content);
}

std::optional<std::size_t> size_of_json_string(std::string_view text) {
  // An odd number of backslashes before a quotation mark escapes it.
  std::size_t end = text.find('"', 1);
  while (end != std::string_view::npos && (end - text.find_last_not_of('\\', end - 1)) % 2 == 0) {
    end = text.find('"', end + 1);
  }
  if (has(text.substr(0, end), '\n')) throw BadInput("invalid JSON: a line ends within a string");
  return end != std::string_view::npos ? std::optional(end + 1) : std::nullopt;
}

class JsonObjectParser::State {
 public:
  explicit State(const TextInput& input)
      : input_(input),
        key_{.role = "key", .path = input.key.value_or("key"), .is_picked = input.key.has_value()},
        value_{.role = "value",
               .path = input.value.value_or("value"),
               .is_picked = input.value.has_value()},
        takes_whole_(input.key && !input.value) {}

  bool parse(std::string_view object) {
    object_ = object;
    padded_.assign(object).append(simdjson::SIMDJSON_PADDING, ' ');
    key_.found = value_.found = std::nullopt;
    names_.clear();
    inner_array_.reset();
    try {
      document_ = parser_.iterate(padded_.data(), object.size(), padded_.size());
      for (Member member : document_.get_object()) take_member(member);
    } catch (const simdjson::simdjson_error& error) {
      if (error.error() == simdjson::MEMALLOC) throw std::bad_alloc();
      check_text(object, std::nullopt);
      throw BadInput("invalid JSON: {}", error.what());
    }
    if (document_.current_location().error() == simdjson::SUCCESS) {
      throw BadInput("invalid JSON: its brackets do not match");
    }
    return key_.found.has_value();
  }

  void add_to(RecordSink& sink, std::uint64_t line) {
    const std::optional<std::string_view> key = key_bytes(sink);
    if (!key) return;
    if (!key_.is_picked && !value_.is_picked && value_.found && names_.size() > 2) {
      std::erase_if(names_,
                    [&](auto name) { return key_.is_named(name) || value_.is_named(name); });
      throw BadInput(
          "the member {} would be dropped\n  --key key keeps the whole object as the value, and "
          "--key key --value value drops the other members",
          in_quotes(names_.front()));
    }
    if (takes_whole_) {
      sink.add(*key, object_, line);
    } else if (value_.found && value_.found->type != json::json_type::null) {
      sink.add(*key, value_.bytes(), line);
    } else if (input_.nulls == "skip") {
      sink.skip();
    } else if (input_.nulls) {
      sink.add(*key, input_.nulls == "text" ? "null" : "", line);
    } else {
      throw BadInput("{}\n  --nulls skip, empty or text says what to store for it",
                     value_.found ? fmt::format("the member {} is null", in_quotes(value_.path))
                                  : describe_missing(value_));
    }
  }

  [[nodiscard]] std::string describe_missing_key() const { return describe_missing(key_); }
  [[nodiscard]] const std::optional<std::string>& inner_array() const { return inner_array_; }

 private:
  struct Found {
    std::string_view text;  ///< A string's content; anything else as it was written.
    json::json_type type;
    bool is_base64 = false;
  };

  /// What is left, at some depth, of the paths to the key and the value; and of the key's path if
  /// it is taken from the nearest object that is an element of an array.
  struct Paths {
    Path key;
    Path value;
    Path inner_key;
  };

  /// The key or the value, and the member that holds it.
  struct Part {
    std::string_view role;
    std::string path;
    bool is_picked;
    std::optional<Found> found;
    std::string decoded;

    [[nodiscard]] bool is_named(std::string_view name) const {
      return name == path ||
             (!is_picked && name.starts_with(role) && name.substr(role.size()) == "_base64");
    }
    [[nodiscard]] std::string_view bytes() {
      const auto [text, type, is_base64] = found.value_or(Found{});
      if (!is_base64) return text;
      if (type == json::json_type::string && decode_base64(text, decoded)) return decoded;
      throw BadInput("\"{}_base64\" is not a string of base64", role);
    }
  };

  /// None for a record that is skipped.
  std::optional<std::string_view> key_bytes(RecordSink& sink) {
    const json::json_type type = key_.found ? key_.found->type : json::json_type::null;
    // A file that has a member for each column, as pandas writes by default, is not one record.
    if (type == json::json_type::object || type == json::json_type::array) {
      throw BadInput(
          "the member {} holds several values, and so is no key\n  --key a.b picks a member within "
          "another\n  each record needs its own object, as pandas writes with orient=\"records\"",
          in_quotes(key_.path));
    }
    std::string_view key = type == json::json_type::null ? "" : key_.bytes();
    // `dump` writes any bytes as they are, and is loaded without --key.
    if (key_.is_picked || input_.trims) key = settle_spaces(key, input_);
    if (!key.empty() || input_.empty_keys == "keep") return key;
    skip_keyless(input_, sink,
                 key_.found
                     ? fmt::format("the member {} is {}, and so is no key", in_quotes(key_.path),
                                   type == json::json_type::null ? "null" : "empty")
                     : describe_missing(key_));
    return std::nullopt;
  }

  [[nodiscard]] std::string describe_missing(const Part& part) const {
    const std::vector<std::string> names(names_.begin(), names_.end());
    return fmt::format(
        "the object has no member {}; it has {}{}\n  --{} names the member that holds the {}",
        in_quotes(part.path), names.empty() ? "none" : list_names(names), suggest(part.path, names),
        part.role, part.role);
  }

  void take_member(Member& member) {
    constexpr std::size_t kMostNames = 1000;
    const std::string_view name = name_of(member);
    if (names_.size() < kMostNames) names_.push_back(name);
    const auto path_for = [&](const Part& part) { return part.is_named(name) ? name : part.path; };
    visit_member(name, member,
                 {.key = path_for(key_), .value = takes_whole_ ? Path() : path_for(value_)}, 1);
  }

  /// Returns whether `to.inner_key` leads to the member, or into it.
  bool visit_member(std::string_view name, Member& member, const Paths& to, int depth) {
    const bool was_known = inner_array_.has_value();
    const bool has_key = visit(name, member.value(), to, path_below(to.inner_key, name), depth);
    if (inner_array_ && !was_known) inner_array_->insert(0, fmt::format(".{}", name));
    return has_key || to.inner_key == name;
  }

  /// A name with half of a surrogate pair stays as it was written.
  std::string_view name_of(Member& member) const {
    const std::string_view rest(member.key().value().raw() - 1, padded_.data() + padded_.size());
    const std::string_view written = rest.substr(1, size_of_json_string(rest).value_or(2) - 2);
    if (!has(written, '\\')) return written;
    check_escapes(written);
    std::string_view name;
    return member.unescaped_key().get(name) == simdjson::SUCCESS ? name : written;
  }

  /// Reads all of the member or element `name`, since simdjson checks only what is read. `to`
  /// leads from its parent, and `inner_key` from itself. Returns whether that leads to a member.
  bool visit(std::string_view name, json::value value, const Paths& to, Path inner_key, int depth) {
    bool has_key = false;
    Found found{value.raw_json_token(), value.type(), depth == 1 && name.ends_with("_base64")};
    const bool is_picked = to.key == name || to.value == name;
    if (found.type == json::json_type::object || found.type == json::json_type::array) {
      check_nesting(depth);
      has_key = visit_children(
          value, {path_below(to.key, name), path_below(to.value, name), inner_key}, depth + 1);
      if (is_picked) {
        found.text = trim_json({found.text.data(), document_.current_location().value()});
      }
    } else if (found.type != json::json_type::string || !is_picked) {
      check_json_token(found.text = trim_json(found.text));
    } else if (const std::string_view token = found.text;
               value.get_string().get(found.text) != simdjson::SUCCESS) {
      check_escapes(token);
      throw BadInput("the member {} has half of a surrogate pair, which UTF-8 cannot hold",
                     in_quotes(name));
    }
    if (to.key == name) keep(key_, found);
    if (to.value == name) keep(value_, found);
    return has_key;
  }

  bool visit_children(json::value parent, const Paths& to, int depth) {
    if (parent.type() == json::json_type::object) {
      bool has_key = false;
      for (Member member : parent.get_object()) {
        has_key = visit_member(name_of(member), member, to, depth) || has_key;
      }
      return has_key;
    }
    for (std::size_t index = 0; auto element : parent.get_array()) {
      const std::string name = to.key || to.value ? std::to_string(index++) : "";
      if (visit(name, element.value(), to, key_.path, depth) && !inner_array_) inner_array_ = "";
    }
    return false;
  }

  static void keep(Part& part, Found found) {
    if (part.found) throw BadInput("the object gives its {} twice", part.role);
    found.is_base64 = found.is_base64 && !part.is_picked;
    part.found = found;
  }

  const TextInput& input_;
  json::parser parser_;
  json::document document_;
  std::string_view object_;
  std::string padded_;
  Part key_;
  Part value_;
  bool takes_whole_;
  std::vector<std::string_view> names_;
  std::optional<std::string> inner_array_;
};

JsonObjectParser::JsonObjectParser(const TextInput& input)
    : state_(std::make_unique<State>(input)) {}
JsonObjectParser::~JsonObjectParser() = default;

bool JsonObjectParser::parse(std::string_view object) { return state_->parse(object); }

void JsonObjectParser::add_to(RecordSink& sink, std::uint64_t line) const {
  state_->add_to(sink, line);
}

const std::optional<std::string>& JsonObjectParser::inner_array() const {
  return state_->inner_array();
}

std::string JsonObjectParser::describe_missing_key() const {
  return state_->describe_missing_key();
}

}  // namespace coppice::command
