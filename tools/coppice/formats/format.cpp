#include "formats/format.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>

#include "failure.hpp"
#include "formats/jsonl.hpp"
#include "formats/lmdb_file.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

/// Any bytes are valid `tsv`, so these would otherwise load as nonsense.
void refuse_foreign_file(std::string_view start) {
  using namespace std::string_view_literals;
  struct Signature {
    std::string_view bytes;
    std::string_view advice;
  };
  constexpr std::array kSignatures = {
      Signature{"\x1F\x8B\x08", "compressed with gzip; pipe it through zcat"},
      Signature{"\x28\xB5\x2F\xFD", "compressed with zstd; pipe it through zstdcat"},
      Signature{"\xFD\x37zXZ", "compressed with xz; pipe it through xzcat"},
      Signature{"PK\x03\x04", "a zip archive or a spreadsheet; save it as tab-separated text"},
      Signature{"Coppice\0"sv, "a Coppice store; pipe `coppice dump` of it here"},
      Signature{"VERSION=3\r", "a dump whose lines end in CR alone; convert them to LF"},
      Signature{"CopIncr\x01", "an increment; apply it with `coppice restore`"},
  };
  for (const auto& [bytes, advice] : kSignatures) {
    if (start.starts_with(bytes)) throw BadInput("the file is {}", advice);
  }
  if (const auto kind = recognise_lmdb(start)) throw BadInput("the file is {}", advise_on(*kind));
}

std::optional<Format> format_of_file_name(const std::string& name) {
  std::string extension = std::filesystem::path(name).extension();
  for (char& c : extension) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  if (extension == ".tsv" || extension == ".tab") return Format::tsv;
  if (extension == ".jsonl" || extension == ".ndjson" || extension == ".json") return Format::jsonl;
  return std::nullopt;
}

/// Leaves `lines` at the first line of data.
Format settle_format(const TextInput& input, LineReader& lines) {
  std::optional<Format> format = input.format;
  if (!format) {
    const std::string_view first = lines.peek().value_or("");
    refuse_foreign_file(first);
    format = starts_mdb_header(first) ? Format::mdb : format_of_file_name(input.name);
  }
  if (input.has_title_row) {
    if (format == Format::mdb) throw BadInput("an mdb dump has no title row; leave out --header");
    static_cast<void>(lines.next());
  }
  if (format) return *format;
  return looks_like_json(lines.peek().value_or("")) ? Format::jsonl : Format::tsv;
}

}  // namespace

Format format_named(std::string_view name) {
  if (name == "mdb") return Format::mdb;
  if (name == "tsv") return Format::tsv;
  if (name == "jsonl") return Format::jsonl;
  refuse("--format takes mdb, tsv or jsonl, not {}", in_quotes(name));
}

void read_records(const TextInput& input, LineReader& lines, RecordSink& sink) {
  try {
    switch (settle_format(input, lines)) {
      case Format::mdb: read_mdb(lines, sink); break;
      case Format::tsv: read_tsv(lines, sink); break;
      case Format::jsonl: read_jsonl(lines, sink); break;
    }
  } catch (const BadInput& problem) {
    refuse("{}: line {}: {}", input.name, std::max<std::uint64_t>(lines.line_number(), 1),
           problem.what());
  }
}

}  // namespace coppice::command
