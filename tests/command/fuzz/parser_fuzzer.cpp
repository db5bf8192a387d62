// Fuzzes the parser of COPPICE_FUZZED_FORMAT. Any input must be refused as bad input or else be
// read: the same however it arrives, and the same again after it has been written back.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <utility>
#include <vector>

#include "failure.hpp"
#include "formats/charset.hpp"
#include "formats/csv.hpp"
#include "formats/format.hpp"
#include "formats/jsonl.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"

namespace coppice::command {
namespace {

constexpr const char* kName = COPPICE_FUZZED_FORMAT;
const Format kFuzzed = format_named(kName).value_or(Format::mdb);

struct ParsedTable {
  std::string name;
  TableOptions options;
  std::vector<std::pair<std::string, std::string>> records;

  friend bool operator==(const ParsedTable&, const ParsedTable&) = default;
};

using Parsed = std::vector<ParsedTable>;

struct Collector final : RecordSink {
  void begin_table(const TableHeading& heading) override {
    tables.push_back({heading.name, heading.options});
  }
  void add(std::string_view key, std::string_view value, std::uint64_t /*line*/) override {
    tables.back().records.emplace_back(key, value);
  }
  void skip() override {}

  Parsed tables;
};

/// None if the text is refused. It arrives `step` bytes at a time.
std::optional<Parsed> parse(std::string_view text, const TextInput& input, std::size_t step) {
  const auto in_steps = [whole = source_of(text), step](std::span<char> into) {
    return whole(into.first(std::min(into.size(), step)));
  };
  Collector collector;
  try {
    read_records(input, in_steps, collector);
  } catch (const Failure&) {
    return std::nullopt;
  }
  return collector.tables;
}

/// The options of `load`, as the bits of `choices` pick them.
TextInput with_options(TextInput input, unsigned choices) {
  const auto next = [&] { return (std::exchange(choices, choices / 2) & 1U) != 0; };
  const auto one_of = [&](const char* a, const char* b) { return next() ? a : b; };
  const bool is_json = kFuzzed == Format::jsonl;
  if (next()) input.key = is_json ? "a.key" : "2";
  if (next()) input.value = "value";
  if (next()) input.comment = "#";
  if (next()) input.skipped_lines = 1;
  if (next()) input.empty_keys = one_of("skip", "keep");
  if (choices % 7 == 1) input.encoding = one_of("shift_jis", "utf-16le");
  if (is_json) {
    if (next()) input.records = one_of("all", ".");
    if (next()) input.nulls = one_of("skip", "text");
    input.trims = next();
  } else if (kFuzzed != Format::mdb) {
    input.has_header = next();
    input.has_no_header = !input.has_header;
    input.trims = input.pads = next();
    input.has_backslashes = next();
    input.is_verbatim = next();
    if (next()) input.repeated_headers = "skip";
  }
  return input;
}

/// None if the format cannot hold a record.
std::optional<std::string> write_back(const Parsed& tables, MdbForm format) try {
  std::string text;
  for (const ParsedTable& table : tables) {
    if (kFuzzed == Format::mdb) append_mdb_header(text, {table.name, table.options}, format, 1);
    for (const auto& [key, value] : table.records) {
      switch (kFuzzed) {
        case Format::mdb: append_mdb_record(text, {key, value}, format); break;
        case Format::tsv: append_tsv(text, {key, value}, text.empty()); break;
        case Format::csv: append_csv(text, {key, value}, {}); break;
        case Format::json:
        case Format::jsonl: append_jsonl(text, {key, value}); break;
      }
    }
    if (kFuzzed == Format::mdb) append_mdb_end(text);
  }
  return text;
} catch (const Failure&) {
  return std::nullopt;
}

/// The same text gives the same records however it arrives, or else is always refused.
std::optional<Parsed> parse_both_ways(std::string_view text, const TextInput& input) {
  std::optional<Parsed> whole = parse(text, input, text.size() + 1);
  if (parse(text, input, 1 + (text.size() / 5)) != whole) std::abort();
  return whole;
}

void fuzz(std::string_view text) {
  constexpr std::size_t kLineLimit = 2000;
  static_cast<void>(parse(text, {.line_limit = kLineLimit}, text.size() + 1));
  TextInput input{
      .format = kName, .line_limit = kLineLimit, .has_no_header = kFuzzed == Format::csv};
  if (const std::size_t size = text.size(); size >= 2) {
    const auto byte = [&](std::size_t at) {
      return unsigned{static_cast<unsigned char>(text[at])};
    };
    static_cast<void>(parse_both_ways(
        text.substr(0, size - 2), with_options(input, (byte(size - 2) << 8U) | byte(size - 1))));
  }
  const std::optional<Parsed> whole = parse_both_ways(text, input);
  if (!whole) return;
  const auto again = write_back(*whole, text.size() % 2 == 0 ? MdbForm::print : MdbForm::bytevalue);
  input.encoding = kAnyBytes;
  input.line_limit = default_line_limit();
  if (again && parse(*again, input, again->size() + 1) != whole) std::abort();
}

}  // namespace
}  // namespace coppice::command

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer chose the name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  coppice::command::fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
