#include "formats/csv.hpp"
#include "formats/format.hpp"
#include "io/file.hpp"
#include "io/progress_bar.hpp"
#include "loading/loader.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

struct LoadArguments : LoadingArguments {
  std::string input = "-";
  std::optional<std::string> format;
  std::optional<std::string> key;
  std::optional<std::string> value;
  std::optional<std::string> delimiter;
  std::optional<std::string> encoding;
  std::optional<std::string> comment;
  std::optional<std::uint64_t> skip;
  std::optional<std::uint64_t> line_limit;
  bool header = false;
  bool trim = false;
  bool pad = false;
};

TextInput describe_input(const LoadArguments& arguments) {
  TextInput input{.encoding = arguments.encoding,
                  .skipped_lines = arguments.skip.value_or(0),
                  .comment = arguments.comment.value_or(""),
                  .has_header = arguments.header,
                  .trims = arguments.trim,
                  .pads = arguments.pad,
                  .key = arguments.key,
                  .value = arguments.value};
  if (arguments.format) input.format = format_named(*arguments.format);
  if (arguments.delimiter) input.delimiter = delimiter_named(*arguments.delimiter);
  if (arguments.line_limit) input.line_limit = *arguments.line_limit;
  if (arguments.comment &&
      (input.comment.empty() || input.comment.find_first_of("\r\n") != std::string::npos)) {
    refuse("--comment takes the text that such lines start with, as in --comment '#'");
  }
  return input;
}

void read_file(const os::File& file, const TextInput& input, Loader& loader) {
  ProgressBar bar("Reading", ProgressBar::kBytes, !is_terminal(file));
  const std::uint64_t total = size_of(file);
  std::uint64_t done = 0;
  const auto source = [&](std::span<char> into) {
    const std::size_t count = read_some(file, into);
    bar.update(done += count, total);
    return count;
  };
  read_records(input, source, loader);
}

Status run_load(const LoadArguments& arguments) {
  TextInput input = describe_input(arguments);
  const os::File file = open_input(arguments.input);
  input.name = file.name();

  Loader loader(arguments, input.name);
  read_file(file, input, loader);
  loader.commit(os::Audience(file));
  return Status::success;
}

}  // namespace

Subcommand load_subcommand() {
  return Definition<LoadArguments>{
      .name = "load",
      .summary = "Load records from csv, tsv, JSON or a dump, all or nothing",
      .details =
          "It creates the store and the table if they do not exist. The input may be "
          "compressed with gzip, bzip2, xz or zstd.",
      .parameters =
          {kDb,
           {"[FILE]", &LoadArguments::input, "The input. The default is standard input"},
           {"-t,--table NAME", &LoadArguments::table,
            "Load into this table instead of the unnamed one, or the dump's own"},
           {"--format FORMAT", &LoadArguments::format,
            "csv, tsv, jsonl or mdb. The default depends on the file's name and content"},
           {"--header", &LoadArguments::header, "The first row names the columns"},
           {"--key COLUMN", &LoadArguments::key,
            "Take keys from this column, by name or by number from 1, or from this JSON member"},
           {"--value COLUMN", &LoadArguments::value,
            "Take values from this one. With --key alone, the value is the whole row or object"},
           {"--delimiter CHAR", &LoadArguments::delimiter,
            "Read csv with this between its cells, such as ';' or tab"},
           {"--encoding NAME", &LoadArguments::encoding,
            "Convert the input to UTF-8 from this, such as cp1252. With bytes, take it as it is"},
           {"--comment TEXT", &LoadArguments::comment, "Skip lines that start with TEXT"},
           {"--skip N", &LoadArguments::skip, "Skip the first N lines"},
           {"--trim", &LoadArguments::trim, "Leave out the spaces around each cell"},
           {"--pad", &LoadArguments::pad, "Take the cells that a short row lacks as empty"},
           {"--no-overwrite", &LoadArguments::no_overwrite,
            "Keep a key's first value, and any that is in the store"},
           kPageSize,
           kSizeLimit,
           kMemory,
           {"--line-limit SIZE", &LoadArguments::line_limit,
            "Refuse a longer line, row or object (default 256M)"},
           kJson,
           kTimeout,
           kExclusive,
           kAssumeLocal},
      .examples = {"coppice load shop.db prices.csv --header --table prices",
                   "coppice load world.db countries.json.gz --key code --value name",
                   "mdb_dump -a old-store | coppice load shop.db"},
      .run = run_load};
}

}  // namespace coppice::command
