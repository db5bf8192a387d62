#include "formats/format.hpp"
#include "io/file.hpp"
#include "io/progress_bar.hpp"
#include "loading/loader.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

std::size_t line_limit_of(const Arguments& arguments) {
  constexpr std::uint64_t kDefault = std::uint64_t{256} << 20U;
  return arguments.line_limit.value_or(kDefault);
}

void read_file(const File& file, const TextInput& input, std::size_t line_limit, Loader& loader) {
  ProgressBar bar("Reading", ProgressBar::kBytes, !file.is_terminal());
  const std::uint64_t total = file.size();
  std::uint64_t done = 0;
  LineReader lines(
      [&](std::span<char> into) {
        const std::size_t count = file.read(into);
        bar.update(done += count, total);
        return count;
      },
      line_limit);
  read_records(input, lines, loader);
}

Status run_load(const Arguments& arguments) {
  TextInput input{.has_title_row = arguments.header};
  if (arguments.format) input.format = format_named(*arguments.format);
  const File file = File::input(arguments.input);
  input.name = file.name();

  Loader loader(arguments, input.name);
  read_file(file, input, line_limit_of(arguments), loader);
  loader.commit();
  return Status::success;
}

}  // namespace

Subcommand load_subcommand() {
  return {.name = "load",
          .summary = "Load records from text, all or nothing, creating the store if need be",
          .parameters = {kDb,
                         {"[FILE]", &Arguments::input, "The text, if not on standard input"},
                         {"--format FORMAT", &Arguments::format,
                          "mdb, tsv or jsonl, if not told from the name or the content"},
                         {"--table NAME", &Arguments::table,
                          "The table, if not the dump's own or the unnamed"},
                         {"--header", &Arguments::header, "Skip a title row"},
                         {"--no-overwrite", &Arguments::no_overwrite,
                          "Keep a key's first value, and any that is in the store"},
                         kPageSize,
                         kSizeLimit,
                         kMemory,
                         {"--line-limit SIZE", &Arguments::line_limit,
                          "Refuse a longer line (default 256M)"},
                         kJson,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice load shop.db prices.tsv --header --table prices",
                       "mdb_dump -a old-store | coppice load shop.db"},
          .run = run_load};
}

}  // namespace coppice::command
