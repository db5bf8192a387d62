#include "formats/tsv.hpp"

#include <algorithm>

#include "failure.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

bool has(std::string_view text, char c) { return text.find(c) != std::string_view::npos; }

bool is_blank(std::string_view text) {
  return text.find_first_not_of(' ') == std::string_view::npos;
}

/// Watches for files that are valid, but were hardly meant as `tsv`.
class TsvSigns {
 public:
  void see(std::string_view line, std::size_t tab) {
    if (lines_++ == 0) {
      has_return_ = has(line, '\r');
      is_utf16_ = line.size() >= 6 && ((line[0] == 0 && line[2] == 0 && line[4] == 0) !=
                                       (line[1] == 0 && line[3] == 0 && line[5] == 0));
    }
    if (tab == 0) ++empty_keys_;
    has_tab_ = has_tab_ || tab != std::string_view::npos;
    if (has_tab_) return;
    if (has(line, ',')) ++with_commas_;
    if (has(line, ';')) ++with_semicolons_;
  }

  void report(RecordSink& sink) const {
    if (!has_tab_ && 2 * std::max(with_commas_, with_semicolons_) > lines_) {
      sink.doubt(fmt::format(
          "no line has a tab, so each whole line became a key; the file looks {}-separated",
          with_commas_ > with_semicolons_ ? "comma" : "semicolon"));
    }
    if (lines_ == 1 && has_return_) {
      sink.doubt("it was read as one line; a carriage return alone does not end a line");
    }
    if (is_utf16_) {
      sink.doubt("it looks like UTF-16, but has no byte-order mark, so its bytes were kept");
    }
    if (empty_keys_ != 0) {
      sink.doubt(fmt::format("the key is empty on {}", show_count(empty_keys_, "line")));
    }
  }

 private:
  std::uint64_t lines_ = 0;
  std::uint64_t with_commas_ = 0;
  std::uint64_t with_semicolons_ = 0;
  std::uint64_t empty_keys_ = 0;
  bool has_tab_ = false;
  bool has_return_ = false;
  bool is_utf16_ = false;
};

/// Why `tsv` cannot hold the record, or null if it can.
const char* tsv_obstacle(Record record, bool is_first) {
  using namespace std::string_view_literals;
  const auto [key, value] = record;
  if (has(key, '\t')) return "its key has a tab";
  if (has(key, '\n')) return "its key has a newline";
  if (has(value, '\n')) return "its value has a newline";
  if (value.ends_with('\r')) return "its value ends with a carriage return";
  if (!is_first) return nullptr;
  for (const auto mark : {"\xEF\xBB\xBF"sv, "\xFF\xFE"sv, "\xFE\xFF"sv, "\0\0\xFE\xFF"sv}) {
    if (key.starts_with(mark)) return "its key would be taken for a byte-order mark";
  }
  return nullptr;
}

}  // namespace

void read_tsv(LineReader& lines, RecordSink& sink) {
  sink.begin_table({});
  TsvSigns signs;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (is_blank(*line)) continue;
    const std::size_t tab = line->find('\t');
    signs.see(*line, tab);
    sink.add(line->substr(0, tab), tab == std::string_view::npos ? "" : line->substr(tab + 1));
  }
  signs.report(sink);
}

void append_tsv(std::string& text, Record record, bool is_first) {
  if (const char* const obstacle = tsv_obstacle(record, is_first)) {
    refuse(
        "tsv cannot hold the record with key {}: {}\n  use --format jsonl, which holds any bytes",
        in_quotes(record.key), obstacle);
  }
  text += record.key;
  // With no tab, a blank key would make a blank line, and a final CR part of the line's end.
  if (!record.value.empty() || is_blank(record.key) || record.key.ends_with('\r')) {
    (text += '\t') += record.value;
  }
  text += '\n';
}

}  // namespace coppice::command
