// Making a record of one JSON object.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "formats/records.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

inline constexpr int kDeepestNesting = 512;
inline constexpr std::string_view kJsonSpace = " \t\r\n";

/// Throws for an array or an object that lies within `depth` others, if those are too many.
void check_nesting(int depth);
/// Throws unless `token` is a string with its quotation marks, a number, true, false or null.
void check_json_token(std::string_view token);
/// What a string says, given its token. One with half of a surrogate pair stays as it was written.
[[nodiscard]] std::string content_of_json_string(std::string_view token);
/// The size of the string that `text` starts with, or nothing if `text` ends within it.
[[nodiscard]] std::optional<std::size_t> size_of_json_string(std::string_view text);

/// What is left of a path such as `a.b` below the member `name`. None if it does not lead there.
[[nodiscard]] inline std::optional<std::string_view> path_below(
    std::optional<std::string_view> path, std::string_view name) {
  if (!path || !path->starts_with(name) || !path->substr(name.size()).starts_with('.')) return {};
  return path->substr(name.size() + 1);
}

/// Picks the members that `--key` and `--value` name. Calls throw `BadInput`.
class JsonObjectParser {
 public:
  explicit JsonObjectParser(const TextInput& input);
  JsonObjectParser(const JsonObjectParser&) = delete;
  JsonObjectParser& operator=(const JsonObjectParser&) = delete;
  ~JsonObjectParser();

  /// Checks all of `object`, which runs from its opening brace to its closing one, and must last
  /// until the next call of this. Returns whether it has a member for the key.
  bool parse(std::string_view object);
  /// Gives `sink` the record of the last object.
  void add_to(RecordSink& sink, std::uint64_t line) const;
  /// The path, as `.a.b`, of an array within the last object whose own objects have the key.
  [[nodiscard]] const std::optional<std::string>& inner_array() const;
  /// Says that the last object has no key, and lists the members that it has.
  [[nodiscard]] std::string describe_missing_key() const;

 private:
  class State;
  std::unique_ptr<State> state_;  ///< It keeps simdjson's header, which is slow to compile, out.
};

}  // namespace coppice::command
