#include "formats/tsv.hpp"

#include "failure.hpp"
#include "formats/charset.hpp"
#include "formats/compression.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

bool is_blank(std::string_view text) {
  return text.find_first_not_of(' ') == std::string_view::npos;
}

/// Why `tsv` cannot hold the record, or null if it can.
const char* tsv_obstacle(const Record& record, bool is_first) {
  const auto& [key, value] = record;
  if (has(key, '\t')) return "its key has a tab";
  if (has(key, '\n')) return "its key has a newline";
  if (has(value, '\n')) return "its value has a newline";
  if (value.ends_with('\r')) return "its value ends with a carriage return";
  if (is_first && has_byte_order_mark(key)) return "its key would be taken for a byte-order mark";
  return nullptr;
}

}  // namespace

void read_tsv(TextReader& text, RecordSink& sink) {
  sink.begin_table({.is_text = true});
  while (const std::optional<std::string_view> line = text.next_line()) {
    if (is_blank(*line)) continue;
    const std::size_t tab = line->find('\t');
    sink.add(line->substr(0, tab), tab == std::string_view::npos ? "" : line->substr(tab + 1),
             text.line_number());
  }
}

void append_tsv(std::string& text, const Record& record, bool is_first) {
  if (const char* const obstacle = tsv_obstacle(record, is_first)) {
    refuse(
        "tsv cannot hold the record with key {}: {}\n  use --format jsonl, which holds any bytes",
        in_quotes(record.key), obstacle);
  }
  // An empty line is skipped, and keeps the text from being taken for a compressed file.
  if (is_first && is_compressed(record.key)) text += '\n';
  text += record.key;
  // With no tab, a blank key would make a blank line, and a final CR part of the line's end.
  if (!record.value.empty() || is_blank(record.key) || record.key.ends_with('\r')) {
    (text += '\t') += record.value;
  }
  text += '\n';
}

}  // namespace coppice::command
