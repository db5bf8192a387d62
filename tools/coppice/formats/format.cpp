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

/// These would be refused as not being text. This says what they are.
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
      Signature{"CopIncr\x02", "an increment; apply it with `coppice restore`"},
  };
  for (const auto& [bytes, advice, offset] : kSignatures) {
    if (start.substr(std::min(offset, start.size())).starts_with(bytes)) {
      throw BadInput("the file is {}", advice);
    }
  }
  if (is_compressed(start)) throw BadInput("the file is compressed twice; decompress it once");
  if (const auto kind = recognise_lmdb(start)) throw BadInput("the file is {}", advise_on(*kind));
}

/// The start of the first line that is neither empty nor a comment. It consumes nothing.
std::string_view first_bytes(TextReader& text, const TextInput& input) {
  constexpr std::size_t kSampleBytes = std::size_t{64} << 10U;
  std::string_view start = text.ahead(kSampleBytes).substr(0, kSampleBytes);
  for (;;) {
    start.remove_prefix(std::min(start.find_first_not_of(" \t\r\n"), start.size()));
    if (input.comment.value_or("").empty() || !start.starts_with(input.comment.value_or(""))) {
      return start;
    }
    start.remove_prefix(std::clamp<std::size_t>(start.find_first_of("\r\n"), 1, start.size()));
  }
}

Format format_of(const TextInput& input, std::string_view start) {
  if (const std::optional<Format> named = format_named(input.format.value_or(""))) return *named;
  if (const std::optional<Format> named = FileName(input.name).format) return *named;
  if (start.starts_with("VERSION=3")) return Format::mdb;
  return start.starts_with('{') || start.starts_with('[') ? Format::json : Format::csv;
}

void refuse_needless_options(const TextInput& input, Format format) {
  const bool is_json = format == Format::json || format == Format::jsonl;
  const char* const text_kind = is_json ? "JSON" : "a table";
  const auto refuse_if = [&](bool is_given, std::string_view option) {
    if (!is_given) return;
    throw BadInput("{} has no use in {}; leave it out, or name another format with --format",
                   option, format == Format::mdb ? "an mdb dump" : text_kind);
  };
  refuse_if(!is_json && input.records, "--records");
  refuse_if(!is_json && input.nulls, "--nulls");
  if (format == Format::csv || format == Format::tsv) return;
  refuse_if(input.has_header, "--header");
  refuse_if(input.delimiter.has_value(), "--delimiter");
  refuse_if(input.repeated_headers.has_value(), "--repeated-headers");
  refuse_if(input.pads, "--pad");
  refuse_if(input.has_backslashes, "--backslash-escapes");
  refuse_if(input.stop_at.has_value(), "--stop-at");
  refuse_if(!is_json && input.trims, "--trim");
  refuse_if(!is_json && input.empty_keys, "--empty-keys");
  refuse_if(!is_json && input.key, "--key");
  refuse_if(!is_json && input.value, "--value");
}

void read_text(const TextInput& input, TextReader& text, RecordSink& sink) {
  constexpr std::size_t kLongestSignature = 512;
  if (!input.format) refuse_foreign_file(text.ahead(kLongestSignature));
  for (std::uint64_t left = input.skipped_lines; left != 0 && text.skip_line();) --left;
  text.blame_next();
  const Format format = format_of(input, first_bytes(text, input));
  // Only a table and jsonl are empty when they hold no records.
  if (text.ahead(1).empty() &&
      (format == Format::json || (!input.format && !FileName(input.name).format))) {
    throw BadInput("the input is empty; if it is meant to have no records, say --format csv");
  }
  refuse_needless_options(input, format);
  if (format == Format::mdb) {
    read_mdb(text, input, sink);
  } else if (format == Format::json || format == Format::jsonl) {
    read_json(text, input, sink);
  } else if (input.format == "tsv" && !input.has_columns()) {
    read_tsv(text, sink);
  } else {
    if (text.ahead(10).starts_with("VERSION=3\n") && !input.format) {
      throw BadInput("the file is an mdb dump, whatever its name says; say --format mdb");
    }
    read_csv(text, input, sink);
  }
}

}  // namespace

std::optional<Format> format_named(std::string_view name) {
  const std::vector<std::string> names = split(kFormatNames, ' ');
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) return std::nullopt;
  return static_cast<Format>(found - names.begin());
}

FileName::FileName(std::string_view name) {
  std::filesystem::path path = lower_case(name);
  const auto last_extension = [&] { return std::string(trim(path.extension().native(), ".")); };
  compressor = compressor_for(last_extension());
  if (compressor) path = path.stem();
  extension = last_extension();
  if (extension == "tab") format = Format::tsv;
  if (extension == "ndjson") format = Format::jsonl;
  if (!format) format = format_named(extension);
}

void read_records(const TextInput& input, ByteSource source, RecordSink& sink) {
  std::optional<TextReader> text;
  try {
    text.emplace(decoded(decompressed(std::move(source)), input.encoding), input.line_limit,
                 input.comment.value_or(""));
    read_text(input, *text, sink);
  } catch (const BadInput& problem) {
    const std::uint64_t line = problem.line().value_or(text ? text->line_number() : 1);
    const bool may_be_table = !input.format && !FileName(input.name).format &&
                              std::string_view(problem.what()).starts_with("invalid JSON");
    refuse("{}: line {}: {}{}", input.name, std::max<std::uint64_t>(line, 1), problem.what(),
           may_be_table && line <= 1 ? "\n  if it is a table, say --format csv" : "");
  }
}

}  // namespace coppice::command
