#include "formats/format.hpp"
#include "io/file.hpp"
#include "io/progress_bar.hpp"
#include "loading/loader.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct LoadArguments : LoadingArguments, TextInput {};

constexpr Choices kSkipOrKeep{"skip keep"};

void read_file(const os::File& file, const TextInput& input, Loader& loader) {
  ProgressBar bar("Reading", ProgressBar::kBytes, !is_terminal(file));
  const std::uint64_t total = size_of(file);
  std::uint64_t done = 0;
  const auto source = [&](std::span<char> into) {
    const std::size_t count = file.read_next(into);
    bar.update(done += count, total);
    return count;
  };
  read_records(input, source, loader);
}

Status run_load(const LoadArguments& arguments) {
  if (arguments.comment.value_or("").find_first_of("\r\n") != std::string::npos) {
    refuse("--comment takes the text that such lines start with, as in --comment '#'");
  }
  const os::File file = open_input(arguments.name);
  TextInput input = arguments;
  input.name = file.name();

  Loader loader(arguments, input.name);
  read_file(file, input, loader);
  loader.commit(os::Audience(file));
  return Status::success;
}

constexpr std::string_view kDetails =
    "It creates the store and the table if they do not exist. The input may be compressed "
    "with gzip, bzip2, xz or zstd. Whatever is doubtful is refused, with its line and the "
    "option that settles it.\n"
    "A table, be it csv or tsv, is read as RFC 4180 says. One of two or more columns needs "
    "--header or --no-header. But --format tsv with no option about columns takes each line "
    "as a key, a tab and the rest, byte for byte.";

}  // namespace

Subcommand load_subcommand() {
  return Definition<LoadArguments>{
      .name = "load",
      .summary = "Load records from csv, tsv, JSON or a dump, all or nothing",
      .details = kDetails,
      .parameters =
          {kDb,
           {"[FILE]", &TextInput::name, "The input. The default is standard input"},
           {"-t,--table NAME", &LoadArguments::table,
            "Load into this table instead of the unnamed one, or the dump's own", kTableNames},
           {"--format FORMAT", &TextInput::format,
            "csv, tsv, json, jsonl or mdb. The default depends on the file's extension, or else "
            "its first bytes",
            Choices{kFormatNames}},
           {"--header", &TextInput::has_header, "The first row names the columns"},
           {"--no-header", &TextInput::has_no_header, "The first row is a record"},
           {"--key COLUMN", &TextInput::key,
            "Take keys from this column, by name or by number from 1, or from this JSON member, as "
            "in user.id"},
           {"--value COLUMN", &TextInput::value,
            "Take values from this one. With --key alone, the value is the whole row or object"},
           {"--repeats WHICH", &LoadArguments::repeats,
            "Let the first or the last value of a repeated key win", Choices{"first last"}},
           {"--no-overwrite", &LoadArguments::no_overwrite,
            "Keep a key's first value, and any that is in the store"},
           {"--empty-keys WHAT", &TextInput::empty_keys, "Use skip or keep for records with no key",
            kSkipOrKeep},
           {"--encoding NAME", &TextInput::encoding,
            "Convert the input to UTF-8 from this, such as cp1252. With bytes, take it as it is"},
           {"--comment TEXT", &TextInput::comment,
            "Skip lines that start with TEXT. With '', no line is a comment"},
           {"--skip N", &TextInput::skipped_lines, "Skip the first N lines"},
           {"--stop-at CELL", &TextInput::stop_at,
            "End the table before the row whose first cell is this. With '', read every row"},
           {"--delimiter CHAR", &TextInput::delimiter, "Split rows at this, such as ';' or tab"},
           {"--backslash-escapes", &TextInput::has_backslashes,
            R"(Read \" as a quotation mark, and \\ as a backslash)"},
           {"--trim", &TextInput::trims, "Leave out the spaces around each cell, or a JSON key"},
           {"--verbatim", &TextInput::is_verbatim,
            "Keep the spaces around a cell or a key, and the apostrophe before a formula"},
           {"--pad", &TextInput::pads, "Take the cells that a short row lacks as empty"},
           {"--repeated-headers WHAT", &TextInput::repeated_headers,
            "Use skip or keep for later copies of the header", kSkipOrKeep},
           {"--records PATH", &TextInput::records,
            "Take the records from this JSON array, as in data.items; . is the top level"},
           {"--nulls WHAT", &TextInput::nulls,
            "For a JSON value that is null or missing: skip the record, store it empty, or store "
            "the text null",
            Choices{"skip empty text"}},
           kPageSize,
           kSizeLimit,
           kMemory,
           {"--line-limit SIZE", &TextInput::line_limit,
            "Refuse a longer line, row or object. The default is up to 256M"},
           kJson,
           kSecretFile,
           kTimeout,
           kExclusive,
           kAssumeLocal},
      .examples = {"coppice load shop.db prices.csv --header --table prices",
                   "coppice load world.db countries.json.gz --key code --value name",
                   "mdb_dump -a old-store | coppice load shop.db"},
      .run = run_load};
}

}  // namespace coppice::command
