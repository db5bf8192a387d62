// Comparing, listing and wrapping words.
#pragma once

#include <boost/algorithm/string/case_conv.hpp>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::command {

[[nodiscard]] inline bool has(std::string_view text, char c) {
  return text.find(c) != std::string_view::npos;
}

[[nodiscard]] inline std::string lower_case(std::string_view text) {
  return boost::to_lower_copy(std::string(text), std::locale::classic());
}
/// An empty text has no parts.
[[nodiscard]] std::vector<std::string> split(std::string_view text, char separator);
/// `text` without any of the characters `blanks` at either end.
[[nodiscard]] std::string_view trim(std::string_view text, std::string_view blanks = " \t");

/// The first few names in quotation marks, and how many more there are.
[[nodiscard]] std::string list_names(std::span<const std::string> names);

/// A line for the end of a message, as `\n  did you mean "scan"?`, if one of `known` is near enough
/// to `typed`. Otherwise it is empty.
[[nodiscard]] std::string suggest(std::string_view typed, std::span<const std::string> known);

/// Breaks `text`, which starts in column `indent`, into lines of up to 80 columns that all do.
[[nodiscard]] std::string wrap(std::string_view text, std::size_t indent = 0);

}  // namespace coppice::command
