// Reports in JSON.
#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/reports.hpp"
#include "coppice/table.hpp"

namespace coppice::command {

using Json = nlohmann::ordered_json;

template <class Value>
[[nodiscard]] Json or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

/// A name and user data, to stand in the braces that make an object. Bytes that are not UTF-8 come
/// in base64, under a name that ends in `_base64`.
[[nodiscard]] Json bytes_member(const std::string& name, std::optional<std::string_view> bytes,
                                bool hex = false);

/// On one line, with no character that a terminal would act on.
[[nodiscard]] std::string json_text(const Json& json);

[[nodiscard]] Json faults_as_json(const std::vector<Fault>& faults, bool hex);
/// Its name, its size and its options.
[[nodiscard]] Json table_as_json(const Table& table);

}  // namespace coppice::command
