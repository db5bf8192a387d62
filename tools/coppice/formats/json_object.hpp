// Making a record of one JSON object.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "formats/text_input.hpp"

namespace coppice::command {

/// Arrays and objects within a key or a value.
inline constexpr int kDeepestNesting = 512;
inline constexpr std::string_view kJsonSpace = " \t\r\n";

[[noreturn]] void refuse_deep_nesting();

/// Picks the members that `--key` and `--value` name. Views last until the next `parse`, and calls
/// throw `BadInput`.
class JsonObjectParser {
 public:
  explicit JsonObjectParser(const TextInput& input);
  JsonObjectParser(const JsonObjectParser&) = delete;
  JsonObjectParser& operator=(const JsonObjectParser&) = delete;
  ~JsonObjectParser();

  /// Checks all of `object`, which runs from its opening brace to its closing one.
  void parse(std::string_view object);
  /// Throws if the object lacks the key or the value.
  [[nodiscard]] Record record();
  /// If the object has no key, and just one member that is an array of objects: that array.
  [[nodiscard]] std::optional<std::string_view> wrapped_array() const;

  /// The name of the first member that was left out, though the user did not pick the members.
  [[nodiscard]] const std::optional<std::string>& ignored() const;

 private:
  class State;
  std::unique_ptr<State> state_;  ///< It keeps simdjson's header, which is slow to compile, out.
};

}  // namespace coppice::command
