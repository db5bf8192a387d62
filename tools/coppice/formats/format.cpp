#include "formats/format.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

#include "failure.hpp"
#include "formats/charset.hpp"
#include "formats/compression.hpp"
#include "formats/csv.hpp"
#include "formats/jsonl.hpp"
#include "formats/lmdb_file.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

/// In the order of `Format`.
constexpr std::array<std::string_view, 4> kFormatNames = {"mdb", "tsv", "csv", "jsonl"};

/// How much of the text the choice of its format rests on.
constexpr std::size_t kSampleBytes = std::size_t{64} << 10U;

/// Any bytes are valid `tsv`, so these would otherwise load as nonsense.
void refuse_foreign_file(std::string_view start) {
  using namespace std::string_view_literals;
  struct Signature {
    std::string_view bytes;
    std::string_view advice;
    std::size_t offset = 0;
  };
  constexpr std::array kSignatures = {
      Signature{"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as csv"},
      Signature{"\xD0\xCF\x11\xE0\xA1\xB1", "a spreadsheet; save it as csv"},
      Signature{"7z\xBC\xAF\x27\x1C", "a 7z archive; unpack it"},
      Signature{"ustar\0"sv, "a tar archive; unpack it", 257},
      Signature{"ustar  \0"sv, "a tar archive; unpack it", 257},
      Signature{"\x04\x22\x4D\x18", "compressed with lz4; pipe it through lz4cat"},
      Signature{"SQLite format 3\0"sv, "an SQLite database; export a table as csv"},
      Signature{"PAR1\x15", "a Parquet file; export it as csv"},
      Signature{"Coppice\0"sv, "a Coppice store; pipe `coppice dump` of it here"},
      Signature{"CopIncr\x01", "an increment; apply it with `coppice restore`"},
  };
  for (const auto& [bytes, advice, offset] : kSignatures) {
    if (start.substr(std::min(offset, start.size())).starts_with(bytes)) {
      throw BadInput("the file is {}", advice);
    }
  }
  if (is_compressed(start)) throw BadInput("the file is compressed twice; decompress it once");
  if (const auto kind = recognise_lmdb(start)) throw BadInput("the file is {}", advise_on(*kind));
}

void doubt_encoding(const TextInput& input, std::string_view start, RecordSink& sink) {
  const std::optional<std::string_view> guess = guess_unmarked_utf16(start);
  if (input.encoding || !guess) return;
  const std::string problem = fmt::format(
      "the text looks like UTF-16 with no byte-order mark; --encoding {} reads that", *guess);
  if (input.format != Format::tsv) {
    throw BadInput("{}\n  --encoding bytes keeps the bytes as they are", problem);
  }
  sink.doubt(problem);
}

/// Removes the first line that is not blank from `sample`, and returns it.
std::string_view take_line(std::string_view& sample) {
  for (;;) {
    const std::string_view line = sample.substr(0, sample.find_first_of("\r\n"));
    sample.remove_prefix(std::min(line.size() + 1, sample.size()));
    if (!trim(line).empty() || sample.empty()) return line;
  }
}

/// `sample` starts at the first line that is neither skipped nor a comment.
Format guess_format(const TextInput& input, std::string_view sample) {
  const std::string_view first = take_line(sample);
  if (starts_mdb_header(first)) return Format::mdb;
  if (input.delimiter) return Format::csv;
  const std::optional<Format> by_name = format_of_file_name(input.name);
  if (by_name && by_name != Format::csv) return *by_name;
  const bool is_empty_array = first == "[]" && trim(sample, " \r\n").empty();
  if (is_empty_array || looks_like_json(first) ||
      (input.has_header && looks_like_json(take_line(sample)))) {
    return Format::jsonl;
  }
  const bool picks_columns = input.key || input.value;
  return by_name || (picks_columns && !has(first, '\t')) ? Format::csv : Format::tsv;
}

void refuse_needless_options(const TextInput& input, Format format) {
  const auto refuse_if = [&](bool is_given, std::string_view option) {
    if (is_given) throw BadInput("{} has no use in {}; leave it out", option, name_of(format));
  };
  refuse_if(input.delimiter && format != Format::csv, "--delimiter, which is for csv,");
  const bool has_rows = format == Format::csv || format == Format::tsv;
  refuse_if(input.trims && !has_rows, "--trim");
  refuse_if(input.pads && !has_rows, "--pad");
  if (format != Format::mdb) return;
  if (input.has_header) throw BadInput("an mdb dump has no title row; leave out --header");
  refuse_if(input.key.has_value(), "--key");
  refuse_if(input.value.has_value(), "--value");
}

/// Takes what stands above the data, and returns the format of the rest.
Format settle_format(TextInput& input, TextReader& text, RecordSink& sink) {
  if (!input.format) refuse_foreign_file(text.ahead(kSampleBytes));
  doubt_encoding(input, text.ahead(kSampleBytes), sink);
  if (const std::optional<char> named = find_separator_line(text.ahead(kSampleBytes));
      named && input.format.value_or(Format::csv) == Format::csv) {
    input.delimiter = input.delimiter.value_or(*named);
    text.skip_line();
  }
  for (std::uint64_t left = input.skipped_lines; left != 0 && text.skip_line();) --left;
  if (!input.comment.empty()) text.skip_filler();
  text.blame_next();
  return input.format ? *input.format : guess_format(input, text.ahead(kSampleBytes));
}

/// JSON has no header, but a line of other text may stand above it.
void skip_title_above_json(TextReader& text, RecordSink& sink) {
  text.skip_filler();
  std::string_view sample = text.ahead(kSampleBytes);
  const std::string_view first = trim(take_line(sample));
  if (first.starts_with('{') || looks_like_json(first)) {
    sink.doubt("JSON has no header, so --header skipped nothing");
  } else {
    text.skip_line();
  }
}

void read_text(TextInput& input, TextReader& text, RecordSink& sink) {
  const Format format = settle_format(input, text, sink);
  refuse_needless_options(input, format);
  if (format == Format::jsonl && input.has_header) skip_title_above_json(text, sink);
  switch (format) {
    case Format::mdb: read_mdb(text, sink); break;
    case Format::tsv: read_tsv(text, input, sink); break;
    case Format::csv: read_csv(text, input, sink); break;
    case Format::jsonl: read_jsonl(text, input, sink); break;
  }
}

}  // namespace

Format format_named(std::string_view name) {
  if (name == "json") return Format::jsonl;
  const auto found = std::ranges::find(kFormatNames, name);
  if (found != kFormatNames.end()) return static_cast<Format>(found - kFormatNames.begin());
  refuse("--format takes mdb, csv, tsv or jsonl, not {}", in_quotes(name));
}

std::string_view name_of(Format format) {
  return kFormatNames.at(static_cast<std::size_t>(format));
}

std::optional<Format> format_of_file_name(std::string_view name) {
  const std::string extension =
      std::filesystem::path(without_compression_suffix(lower_case(name))).extension();
  if (extension == ".csv") return Format::csv;
  if (extension == ".tsv" || extension == ".tab") return Format::tsv;
  if (extension == ".jsonl" || extension == ".ndjson" || extension == ".json") return Format::jsonl;
  return std::nullopt;
}

void read_records(TextInput input, ByteSource source, RecordSink& sink) {
  std::optional<TextReader> text;
  try {
    text.emplace(decoded(decompressed(std::move(source)), input.encoding), input.line_limit,
                 input.comment);
    read_text(input, *text, sink);
  } catch (const BadInput& problem) {
    refuse("{}: line {}: {}", input.name,
           std::max<std::uint64_t>(text ? text->line_number() : 1, 1), problem.what());
  }
}

}  // namespace coppice::command
