#include "formats/tsv_signs.hpp"

#include <algorithm>

#include "formats/jsonl.hpp"
#include "formats/rows.hpp"
#include "text/amounts.hpp"
#include "text/unicode.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// Whether some cell starts with a quotation mark, as a spreadsheet writes it.
bool has_quoted_cell(std::string_view line) {
  return has(line, '"') && (line.starts_with('"') || line.find("\t\"") != std::string_view::npos);
}

}  // namespace

void TsvSigns::note(Sign& sign, bool is_seen) const {
  if (is_seen && sign.lines++ == 0) sign.first_line = text_.line_number();
}

void TsvSigns::see(std::string_view line) {
  const std::string_view key = line.substr(0, line.find('\t'));
  const bool has_tab = key.size() != line.size();
  const std::string_view rest = line.substr(key.size() + (has_tab ? 1 : 0));
  if (all_.lines == 0) {
    starts_with_json_ = looks_like_json(line);
    starts_with_title_ = has_tab && trim(rest).empty();
  }
  last_key_start_ = key.substr(0, kLongestTotal);
  note(all_, true);
  note(no_tab_, !has_tab);
  if (has_tab) {
    note(plain_pairs_, plain_pairs_.lines == 0 && !has(key, ',') && !has(key, ';'));
  } else if (plain_pairs_.lines == 0) {
    note(commas_, has(line, ','));
    note(semicolons_, has(line, ';'));
    note(bars_, has(line, '|'));
  }
  if (const std::size_t at = line.find('\r'); at != std::string_view::npos) {
    note(inner_returns_, at + 1 < key.size() || (at > key.size() && has(line.substr(at), '\t')));
  }
  note(quotes_, has_quoted_cell(line));
  note(not_utf8_, not_utf8_.lines == 0 && !input_.encoding && !is_utf8(line));
  note(hashes_, line.starts_with('#'));
  note(empty_keys_, key.empty());
  note(padded_, key.ends_with(' ') || rest.starts_with(' ') || rest.ends_with(' '));
  note(more_tabs_, has(rest, '\t'));
}

void TsvSigns::doubt_format(RecordSink& sink, const Sign& sign, const std::string& problem) const {
  if (input_.format) {
    sink.doubt(problem);
    return;
  }
  text_.blame(sign.first_line);
  throw BadInput("{}\n  --format tsv takes each line as it is", problem);
}

void TsvSigns::doubt_delimiter(RecordSink& sink) const {
  // Cells of several lines leave many lines without a delimiter, but not the first.
  const auto is_common = [&](const Sign& sign) {
    return sign.lines * (sign.first_line == all_.first_line ? 4 : 2) > all_.lines;
  };
  if (plain_pairs_.lines != 0) return;
  const bool has_commas = commas_.lines > semicolons_.lines;
  if (starts_with_json_) {
    sink.doubt("each whole line became a key, but they look like JSON; --format jsonl reads that");
  } else if (is_common(commas_) || is_common(semicolons_)) {
    doubt_format(
        sink, has_commas ? commas_ : semicolons_,
        fmt::format("the lines have no tab, and look {}-separated; --format csv reads that",
                    has_commas ? "comma" : "semicolon"));
  } else if (2 * (bars_.lines + 1) > all_.lines && bars_.lines > 1) {
    sink.doubt("each whole line became a key; --delimiter '|' would split them");
  }
}

void TsvSigns::report(RecordSink& sink) const {
  doubt_delimiter(sink);
  if (inner_returns_.lines != 0) {
    doubt_format(sink, inner_returns_,
                 "some lines seem to end in a carriage return alone, and others in LF; "
                 "--format csv --delimiter tab takes both as line ends");
  }
  if (quotes_.lines != 0) {
    sink.doubt(
        fmt::format("a cell on line {} starts with a quotation mark, which tsv keeps; to read "
                    "quoted cells as a "
                    "spreadsheet writes them, use --format csv --delimiter tab",
                    quotes_.first_line));
  }
  if (not_utf8_.lines != 0) {
    sink.doubt(fmt::format(
        "line {} is not UTF-8, and its bytes were kept; --encoding converts text, as from cp1252",
        not_utf8_.first_line));
  }
}

void TsvSigns::report_shape(RecordSink& sink) const {
  const auto is_rare = [&](const Sign& sign) {
    return sign.lines != 0 && 2 * sign.lines <= all_.lines;
  };
  if (hashes_.lines != 0 && hashes_.lines < all_.lines) {
    sink.doubt(
        fmt::format("line {} starts with #, and was read like any other; --comment '#' "
                    "leaves such lines out",
                    hashes_.first_line));
  } else if (is_rare(no_tab_)) {
    sink.doubt(
        fmt::format("line {} has no tab, unlike most; such a line is a key with an empty "
                    "value, and --skip N leaves out titles",
                    no_tab_.first_line));
  }
  if (input_.has_header && starts_with_title_) {
    sink.doubt("the header names only one column; if it is a title, --skip 1 leaves it out");
  }
  doubt_last_row(last_key_start_, sink);
  if (more_tabs_.lines == all_.lines && all_.lines > 1) {
    sink.doubt(
        "each line has more than two columns, and its value is all but the first; --key and "
        "--value pick columns");
  }
  if (2 * padded_.lines > all_.lines && all_.lines > 1) {
    sink.doubt("cells start or end with a space, which was kept; --trim leaves such spaces out");
  }
  if (empty_keys_.lines != 0) {
    sink.doubt(fmt::format("the key is empty on {}", show_count(empty_keys_.lines, "line")));
  }
}

}  // namespace coppice::command
