// Fuzzes the parser of COPPICE_FUZZED_FORMAT. Any input must be refused as bad input or else be
// read: the same however it arrives, and the same again after it has been written back.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <vector>

#include "failure.hpp"
#include "formats/format.hpp"
#include "formats/jsonl.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"

namespace coppice::command {
namespace {

constexpr Format kFuzzed = Format::COPPICE_FUZZED_FORMAT;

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
  void add(std::string_view key, std::string_view value) override {
    tables.back().records.emplace_back(key, value);
  }
  void doubt(std::string /*warning*/) override {}

  Parsed tables;
};

/// None if the text is refused. It arrives `step` bytes at a time.
std::optional<Parsed> parse(std::string_view text, std::optional<Format> format, std::size_t step,
                            std::size_t line_limit) {
  LineReader lines(
      [&](std::span<char> into) {
        const std::size_t count = text.copy(into.data(), std::min(into.size(), step));
        text.remove_prefix(count);
        return count;
      },
      line_limit);
  Collector collector;
  try {
    read_records({.name = "input", .format = format}, lines, collector);
  } catch (const Failure&) {
    return std::nullopt;
  }
  return collector.tables;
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
        case Format::jsonl: append_jsonl(text, {key, value}); break;
      }
    }
    if (kFuzzed == Format::mdb) append_mdb_end(text);
  }
  return text;
} catch (const Failure&) {
  return std::nullopt;
}

void fuzz(std::string_view text) {
  constexpr std::size_t kLineLimit = 2000;
  constexpr std::size_t kAny = std::size_t{1} << 24U;
  static_cast<void>(parse(text, std::nullopt, kAny, kLineLimit));
  const std::optional<Parsed> whole = parse(text, kFuzzed, kAny, kLineLimit);
  if (parse(text, kFuzzed, 1 + (text.size() / 5), kLineLimit) != whole) std::abort();
  if (!whole) return;
  const auto again = write_back(*whole, text.size() % 2 == 0 ? MdbForm::print : MdbForm::bytevalue);
  if (again && parse(*again, kFuzzed, kAny, kAny) != whole) std::abort();
}

}  // namespace
}  // namespace coppice::command

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer chose the name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  coppice::command::fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
