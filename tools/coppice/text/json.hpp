// Writing JSON.
#pragma once

#include <concepts>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::command {

/// Appends `content`, which must be UTF-8, as a JSON string.
void append_json_string(std::string& text, std::string_view content);
/// Appends the member `"name": "bytes"`, or `"name_base64": "..."` if the bytes are not UTF-8.
void append_json_bytes(std::string& text, std::string_view name, std::string_view bytes);

/// A JSON object, built member by member, on one line.
class Json {
 public:
  /// `value` is a number, a truth value, a string, an object, or a vector or an optional of those.
  template <class Value>
  Json& add(std::string_view name, const Value& value) {
    separate();
    append_json_string(members_, name);
    members_ += ": ";
    append(value);
    return *this;
  }

  /// Adds user data, as `append_json_bytes` does, or in hex. None is null.
  Json& add_bytes(std::string_view name, std::optional<std::string_view> bytes, bool hex = false);

  [[nodiscard]] std::string text() const { return '{' + members_ + '}'; }
  [[nodiscard]] std::size_t size() const { return members_.size() + 2; }

 private:
  void separate();

  void append(std::string_view text);
  void append(double number);
  void append(const Json& object) { members_ += object.text(); }

  template <std::integral Integer>
  void append(Integer number) {
    if constexpr (std::same_as<Integer, bool>) {
      members_ += number ? "true" : "false";
    } else {
      members_ += std::to_string(number);
    }
  }

  template <class Value>
  void append(const std::optional<Value>& value) {
    if (value) {
      append(*value);
    } else {
      members_ += "null";
    }
  }

  template <class Value>
  void append(const std::vector<Value>& values) {
    members_ += '[';
    for (const Value& value : values) {
      if (&value != values.data()) members_ += ", ";
      append(value);
    }
    members_ += ']';
  }

  std::string members_;
};

}  // namespace coppice::command
