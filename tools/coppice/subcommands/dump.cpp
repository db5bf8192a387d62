#include <algorithm>
#include <bit>
#include <utility>

#include "formats/csv.hpp"
#include "formats/format.hpp"
#include "formats/jsonl.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "lmdb/table_flags.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/table_kind.hpp"
#include "text/unicode.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

struct DumpArguments : StoreArguments, OutputArguments {
  std::optional<std::string> format;
  std::optional<std::string> delimiter;
  bool print = false;
  bool header = false;
  bool escape_formulas = false;
};

/// Writes records, and shows how far it has come.
class Dumper {
 public:
  Dumper(Output& output, std::uint64_t total)
      : output_(output), total_(total), bar_("Dumping", "records", !output.is_terminal()) {}

  template <class Append>
  void write(const Table& table, Append append) {
    for (const Record record : table) {
      append(output_.buffer(), record);
      output_.drain();
      bar_.step(total_);
    }
  }

 private:
  Output& output_;
  std::uint64_t total_;
  ProgressBar bar_;
};

/// Ample, as it costs mdb_load only address space; and coarse, so that equal stores dump equally.
std::uint64_t ample_map_size(const DumpArguments& arguments) {
  constexpr std::uint64_t kLeast = std::uint64_t{64} << 30U;
  const std::uint64_t size = std::filesystem::file_size(store_file(arguments.db));
  return std::max(kLeast, std::bit_ceil(8 * size));
}

/// The mdb_load of LMDB 0.9.28 to 0.9.36 ignores the flags of a dump's first section, and so drops
/// duplicates. This moves a table without flags to the front of `names` if it can. Otherwise it
/// returns the options of an empty section for the unnamed table, which is to go first.
std::optional<TableOptions> protect_first_flags(const ReadTxn& txn, const DumpArguments& arguments,
                                                std::vector<std::string>& names) {
  const auto has_no_flags = [&](const std::string& name) {
    return lmdb::flags_of(txn.table(name).options()) == 0;
  };
  if (has_no_flags(names.front())) return std::nullopt;
  // The unnamed table cannot follow a named one, but it takes on the flags of a second section.
  if (names.front().empty()) return txn.table().options();
  // Given the empty section, `mdb_load -s NAME` of any version would create NAME without flags.
  if (arguments.table) return std::nullopt;
  const auto plain = std::ranges::find_if(names, has_no_flags);
  if (plain == names.end()) return TableOptions{};
  std::rotate(names.begin(), plain, plain + 1);
  return std::nullopt;
}

void dump_mdb(const ReadTxn& txn, const DumpArguments& arguments, Output& output) {
  const MdbForm form = arguments.print ? MdbForm::print : MdbForm::bytevalue;
  const std::uint64_t map_size = ample_map_size(arguments);
  std::vector<std::string> names = chosen_tables(txn, arguments);
  std::uint64_t total = 0;
  for (const std::string& name : names) total += txn.table(name).size();

  if (const std::optional<TableOptions> options = protect_first_flags(txn, arguments, names)) {
    append_mdb_header(output.buffer(), {"", *options, page_size_of(txn)}, form, map_size);
    append_mdb_end(output.buffer());
  }
  Dumper dumper(output, total);
  for (const std::string& name : names) {
    const Table table = txn.table(name);
    append_mdb_header(output.buffer(), {name, table.options(), page_size_of(txn)}, form, map_size);
    dumper.write(table,
                 [&](std::string& text, Record record) { append_mdb_record(text, record, form); });
    append_mdb_end(output.buffer());
  }
}

void dump_csv(const Table& table, const DumpArguments& arguments, Output& output) {
  const char delimiter = delimiter_named(arguments.delimiter.value_or(","));
  const Formulas formulas = arguments.escape_formulas ? Formulas::escape : Formulas::keep;
  if (arguments.header) append_csv(output.buffer(), {"key", "value"}, delimiter, formulas);
  bool is_text = true;
  Dumper(output, table.size()).write(table, [&](std::string& text, Record record) {
    const std::size_t start = text.size();
    append_csv(text, record, delimiter, formulas);
    is_text = is_text && is_utf8(std::string_view(text).substr(start));
    // A terminal would show the CR as an escape.
    if (output.is_terminal()) text.erase(text.size() - 2, 1);
  });
  if (!is_text) warn("some cells are not UTF-8, so loading this needs --encoding bytes");
}

void dump_table(const Table& table, Format format, const DumpArguments& arguments, Output& output) {
  if (format == Format::csv) {
    dump_csv(table, arguments, output);
  } else if (format == Format::jsonl) {
    Dumper(output, table.size()).write(table, append_jsonl);
  } else {
    bool is_first = true;
    Dumper(output, table.size()).write(table, [&](std::string& text, Record record) {
      append_tsv(text, record, std::exchange(is_first, false));
    });
  }
}

/// Only `.csv` chooses a format. Scripts rely on a dump under any other name being `mdb`.
Format chosen_format(const DumpArguments& arguments) {
  const bool is_csv = lower_case(arguments.output).ends_with(".csv") && !arguments.print;
  const Format format = format_named(arguments.format.value_or(is_csv ? "csv" : "mdb"));
  if (arguments.format == "json") refuse("dump writes one JSON object a line; say --format jsonl");
  if (arguments.print && format != Format::mdb) refuse("--print is a form of --format mdb only");
  if ((arguments.delimiter || arguments.header || arguments.escape_formulas) &&
      format != Format::csv) {
    refuse("--delimiter, --header and --escape-formulas are for --format csv only");
  }
  return format;
}

void warn_of_misleading_name(const DumpArguments& arguments, Format format) {
  const std::optional<Format> named = format_of_file_name(arguments.output);
  if (arguments.format || named.value_or(format) == format) return;
  warn(fmt::format("{} is in the mdb format, whatever its name says; --format {} writes that",
                   arguments.output, name_of(named.value_or(format))));
}

/// Every format but `mdb` holds only the keys and values of one table.
void warn_of_losses(const ReadTxn& txn, const DumpArguments& arguments, Format format) {
  if (const std::size_t others = arguments.table ? 0 : txn.table_names().size()) {
    warn(fmt::format("this format holds one table, so it leaves out {}; --table picks one",
                     show_count(others, "named table")));
  }
  const Table table = chosen_table(txn, arguments);
  const TableOptions options = table.options();
  if (options == TableOptions{}) return;
  warn(fmt::format(
      "{} cannot carry the kind of {} ({}){}\n  use --format mdb, or `coppice table create` before "
      "you load this",
      name_of(format), describe_table(table.name()), describe_kind(options),
      options.duplicates != Duplicates::none ? ", so a plain table would keep one value of each key"
                                             : ""));
}

Status run_dump(const DumpArguments& arguments) {
  const Format format = chosen_format(arguments);
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);

  Output output(arguments, store_file(arguments.db));
  if (format == Format::mdb) {
    dump_mdb(txn, arguments, output);
  } else {
    dump_table(chosen_table(txn, arguments), format, arguments, output);
  }
  output.finish();
  warn_of_misleading_name(arguments, format);
  if (format != Format::mdb) warn_of_losses(txn, arguments, format);
  return Status::success;
}

}  // namespace

Subcommand dump_subcommand() {
  return Definition<DumpArguments>{
      .name = "dump",
      .summary = "Write one snapshot as text, while writers go on",
      .parameters = {kDb,
                     {"--format FORMAT",
                      &DumpArguments::format,
                      "mdb holds every table and its kind; csv, tsv and jsonl hold the records of "
                      "one. The default is mdb, or csv if FILE ends in .csv",
                      {"mdb csv tsv jsonl json"}},
                     {"--print", &DumpArguments::print,
                      "Write mdb in its printable form instead of hex"},
                     {"--delimiter CHAR", &DumpArguments::delimiter,
                      "Write csv with this instead of a comma"},
                     {"--header", &DumpArguments::header, "Start csv with the row key,value"},
                     {"--escape-formulas", &DumpArguments::escape_formulas,
                      "In csv, put ' before each cell that a spreadsheet would run as a formula"},
                     kOnlyTable,
                     kSnapshot,
                     kOutput,
                     kForce,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice dump shop.db -o shop.dump",
                   "coppice dump shop.db --table fruit -o fruit.csv --escape-formulas",
                   "coppice dump shop.db --table fruit --format jsonl"},
      .run = run_dump};
}

}  // namespace coppice::command
