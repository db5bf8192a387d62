#include <algorithm>
#include <bit>

#include "formats/charset.hpp"
#include "formats/mdb.hpp"
#include "lmdb/table_flags.hpp"
#include "text/amounts.hpp"
#include "text/encodings.hpp"
#include "text/escape.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

std::string_view trim_end(std::string_view text) {
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

void decode_printable(std::string_view text, std::string& bytes) {
  bytes.clear();
  std::string byte;
  for (std::size_t at = 0; (at = text.find('\\')) != std::string_view::npos;) {
    bytes += text.substr(0, at);
    const std::string_view digits = text.substr(at + 1, 2);
    if (digits.starts_with('\\')) {
      bytes += '\\';
      text.remove_prefix(at + 2);
    } else if (digits.size() == 2 && decode_hex(digits, byte)) {
      bytes += byte;
      text.remove_prefix(at + 3);
    } else {
      throw BadInput(
          "bad escape \\{}: a backslash takes two hex digits or a second backslash\n"
          "  mdb_dump -p may leave backslashes unescaped; dump without -p",
          escape(digits));
    }
  }
  bytes += text;
}

void decode_bytevalue(std::string_view text, std::string& bytes) {
  if (decode_hex(text, bytes)) return;
  text = trim_end(text);
  if (decode_hex(text, bytes)) return;
  const std::size_t at = text.find_first_not_of("0123456789abcdefABCDEF");
  if (at == std::string_view::npos) throw BadInput("the count of hex digits is odd");
  throw BadInput("{} in column {} is not a hex digit", in_quotes(text.substr(at, 1)), at + 2);
}

/// Gathers the lines of one header, in any order.
class MdbHeader {
 public:
  void take(std::string_view line) {
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos || line.starts_with(' ') || line == kMdbDataEnd) {
      throw BadInput("expected NAME=VALUE or {}; found {}", kMdbHeaderEnd, in_quotes(line));
    }
    name_ = line.substr(0, equals);
    value_ = trim_end(line.substr(equals + 1));
    if (name_ == "database") {
      database_ = line.substr(equals + 1);
    } else if (name_.starts_with("coppice_")) {
      take_extension(line.substr(equals + 1));
    } else {
      take_standard();
    }
  }

  [[nodiscard]] MdbForm form() const { return form_; }

  [[nodiscard]] TableHeading heading() const {
    const TableOptions implied = lmdb::options_for(flags_);
    return {.name = exact_name_.value_or(database_),
            .options = {.key_order = key_order_.value_or(implied.key_order),
                        .duplicates = duplicates_.value_or(implied.duplicates),
                        .value_order = value_order_.value_or(implied.value_order),
                        .compress_prefixes = compress_prefixes_,
                        .compress_values = compress_values_,
                        .value_alignment = value_alignment_,
                        .user_flags = user_flags_.value_or(implied.user_flags),
                        .key_type = key_type_,
                        .value_type = value_type_},
            .page_size = page_size_};
  }

 private:
  void take_standard() {
    if (name_ == "VERSION") expect(value_ == "3", "3");
    if (name_ == "type") expect(value_ == "btree", "btree");
    if (name_ == "format") {
      expect(value_ == "bytevalue" || value_ == "print", "bytevalue or print");
      form_ = value_ == "print" ? MdbForm::print : MdbForm::bytevalue;
    }
    if (name_ == "db_pagesize") page_size_ = parse_count(value_);
    if (name_ == "duplicates" && is_on()) flags_ |= lmdb::kDupSort.bit;
    for (const lmdb::TableFlag& flag : lmdb::kEachTableFlag) {
      if (name_ == flag.name && is_on()) flags_ |= flag.bit;
    }
  }

  void take_extension(std::string_view exact_value) {
    if (name_ == "coppice_name") decode_printable(exact_value, exact_name_.emplace());
    if (name_ == "coppice_key_order") decode_printable(exact_value, key_order_.emplace());
    if (name_ == "coppice_value_order") decode_printable(exact_value, value_order_.emplace());
    if (name_ == "coppice_compress_prefixes") compress_prefixes_ = is_on();
    if (name_ == "coppice_compress_values") compress_values_ = is_on();
    if (name_ == "coppice_key_type") decode_printable(exact_value, key_type_);
    if (name_ == "coppice_value_type") decode_printable(exact_value, value_type_);
    if (name_ == "coppice_value_alignment") {
      value_alignment_ = parse_count(value_).value_or(0);
      expect(std::has_single_bit(value_alignment_) && value_alignment_ <= 64,
             "a power of two up to 64");
    }
    if (name_ == "coppice_duplicates") {
      const auto* const found = std::ranges::find(kDuplicatesNames, value_);
      expect(found != kDuplicatesNames.end(), "none, sorted or fixed-width");
      duplicates_ = static_cast<Duplicates>(found - kDuplicatesNames.begin());
    }
    if (name_ == "coppice_user_flags") {
      constexpr std::uint64_t kTooLarge = std::uint64_t{1} << 32U;
      const std::uint64_t flags = parse_count(value_).value_or(kTooLarge);
      expect(flags < kTooLarge, "a number of 32 bits");
      user_flags_ = static_cast<std::uint32_t>(flags);
    }
  }

  [[nodiscard]] bool is_on() const {
    expect(value_ == "0" || value_ == "1", "0 or 1");
    return value_ == "1";
  }

  void expect(bool holds, std::string_view wanted) const {
    if (!holds) throw BadInput("{} must be {}, not {}", name_, wanted, in_quotes(value_));
  }

  std::string_view name_;  ///< Of the line in hand.
  std::string_view value_;

  MdbForm form_ = MdbForm::bytevalue;
  std::string database_;
  std::uint32_t flags_ = 0;
  std::optional<std::uint64_t> page_size_;
  std::optional<std::string> exact_name_;
  std::optional<std::string> key_order_;
  std::optional<std::string> value_order_;
  std::optional<Duplicates> duplicates_;
  std::optional<std::uint32_t> user_flags_;
  bool compress_prefixes_ = false;
  bool compress_values_ = false;
  std::size_t value_alignment_ = 1;
  std::string key_type_;
  std::string value_type_;
};

/// Among records a line of one space is an empty value, but between tables it is nothing.
std::optional<std::string_view> peek_past_blanks(TextReader& lines) {
  for (;; static_cast<void>(lines.next_line())) {
    const std::optional<std::string_view> line = lines.peek_line();
    if (!line || !trim_end(*line).empty()) return line;
  }
}

std::string_view line_before(std::string_view end, TextReader& lines) {
  const std::optional<std::string_view> line = lines.next_line();
  if (!line) throw BadInput("the dump is cut short: {} is missing", end);
  return *line;
}

MdbHeader read_mdb_header(TextReader& lines) {
  constexpr std::string_view kStart = "VERSION=";
  if (const std::string_view line = lines.peek_line().value_or("");
      !line.starts_with(kStart) || !parse_count(trim_end(line.substr(kStart.size())))) {
    throw BadInput("expected VERSION=3; found {}", in_quotes(line));
  }
  MdbHeader header;
  for (;;) {
    const std::string_view line = line_before(kMdbHeaderEnd, lines);
    if (line == kMdbHeaderEnd) return header;
    if (trim_end(line) == kMdbHeaderEnd) {
      if (header.form() == MdbForm::bytevalue && header.heading().name.empty()) return header;
      throw BadInput(
          "spaces were added at the ends of the lines, and would become part of names, keys or "
          "values\n  remove them, or dump the store again");
    }
    if (!trim_end(line).empty()) header.take(line);
  }
}

/// Reads a key or a value into `bytes`. False at the end of the table.
bool read_mdb_item(TextReader& lines, const TextInput& input, MdbForm form, std::string& bytes) {
  const std::string_view line = line_before(kMdbDataEnd, lines);
  if (!line.starts_with(' ')) {
    if (trim_end(line) == kMdbDataEnd) return false;
    throw BadInput("expected {} or a line that starts with a space; found {}", kMdbDataEnd,
                   in_quotes(line));
  }
  if (form == MdbForm::print) {
    check_text(line, input.encoding);
    decode_printable(line.substr(1), bytes);
  } else {
    decode_bytevalue(line.substr(1), bytes);
  }
  return true;
}

void read_mdb_records(TextReader& lines, const TextInput& input, MdbForm form, RecordSink& sink) {
  std::string key;
  std::string value;
  while (read_mdb_item(lines, input, form, key)) {
    const std::uint64_t key_line = lines.line_number();
    try {
      if (const std::string_view next = lines.ahead(1);
          next.starts_with('\n') || next.starts_with('\r')) {
        throw BadKey(
            "an empty line follows the key {}\n  remove it; or if it is an empty value, give it "
            "back its one space",
            in_quotes(key));
      }
      if (!read_mdb_item(lines, input, form, value)) {
        throw BadKey("key {} has no value", in_quotes(key));
      }
      sink.add(key, value, key_line);
    } catch (const BadKey&) {
      lines.blame(key_line);
      throw;
    }
  }
}

/// Whether an empty section for the unnamed table says nothing, given the section after it.
bool is_placeholder(const TableHeading& empty, const TableHeading& next) {
  return empty.options == (next.name.empty() ? next.options : TableOptions{});
}

}  // namespace

void read_mdb(TextReader& lines, const TextInput& input, RecordSink& sink) {
  if (!peek_past_blanks(lines)) throw BadInput("the dump is empty");
  // A dump may start with empty sections that are there only for mdb_load's sake. Each is held
  // back, so that it does not count as a table.
  std::optional<TableHeading> held;
  for (bool has_begun = false; peek_past_blanks(lines);) {
    const MdbHeader header = read_mdb_header(lines);
    const TableHeading heading = header.heading();
    if (held && !is_placeholder(*held, heading)) {
      sink.begin_table(*held);
      has_begun = true;
    }
    held.reset();
    if (!has_begun && heading.name.empty() &&
        trim_end(lines.peek_line().value_or("")) == kMdbDataEnd) {
      held = heading;
    } else {
      sink.begin_table(heading);
      has_begun = true;
    }
    read_mdb_records(lines, input, header.form(), sink);
  }
  if (held) sink.begin_table(*held);
}

}  // namespace coppice::command
