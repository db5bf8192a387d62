// What the command line says of a text that is to be loaded.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace coppice::command {

enum class Format : std::uint8_t { mdb, tsv, csv, jsonl };

struct TextInput {
  std::string name;
  std::optional<Format> format;  ///< If none, it is told from the name or the content.
  std::optional<std::string> encoding;
  std::size_t line_limit = std::size_t{256} << 20U;

  std::uint64_t skipped_lines = 0;
  std::string comment;  ///< Lines that start with this are left out, unless it is empty.
  bool has_header = false;

  std::optional<char> delimiter;
  bool trims = false;
  bool pads = false;  ///< A row may lack cells at its end.
  /// Each is the name or the number of a column, or the name of a member.
  std::optional<std::string> key;
  std::optional<std::string> value;
};

}  // namespace coppice::command
