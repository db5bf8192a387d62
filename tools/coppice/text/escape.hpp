// Any bytes as text that is safe to show. Control characters, and bytes that are not UTF-8, become
// `\xhh`.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::command {

/// On one line, with `\t`, `\n` and `\\`, so that different bytes never look the same.
[[nodiscard]] std::string escape(std::string_view bytes);
/// The bytes for which `escape` returns `text`, if there are any.
[[nodiscard]] std::optional<std::string> unescape(std::string_view text);
/// Escapes about the first `most` bytes, and puts `…` for any more.
[[nodiscard]] std::string escape_start(std::string_view bytes, std::size_t most);
/// The start of the bytes in quotation marks, for a message.
[[nodiscard]] std::string in_quotes(std::string_view bytes);
/// As `table "fruit"` or `the unnamed table`.
[[nodiscard]] std::string describe_table(std::string_view name);

/// Leaves tabs, newlines and backslashes as they are.
[[nodiscard]] std::string for_terminal(std::string_view text);

}  // namespace coppice::command
