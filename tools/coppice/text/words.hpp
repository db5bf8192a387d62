// Comparing, listing and wrapping words.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

namespace coppice::command {

[[nodiscard]] inline bool has(std::string_view text, char c) {
  return text.find(c) != std::string_view::npos;
}

/// Only ASCII letters change.
[[nodiscard]] std::string lower_case(std::string_view text);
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
