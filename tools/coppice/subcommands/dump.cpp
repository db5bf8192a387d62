#include <algorithm>
#include <bit>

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
#include "text/escape.hpp"
#include "text/words.hpp"

namespace coppice::command {
namespace {

struct DumpArguments : StoreArguments, OutputArguments {
  std::optional<std::string> format;
  std::optional<std::string> delimiter;
  bool print = false;
  bool header = false;
  bool escape_formulas = false;
  bool verbatim = false;

  /// Whether any option speaks of columns, which makes `tsv` a table.
  [[nodiscard]] bool has_columns() const { return delimiter || header || escape_formulas; }
};

/// Writes records, and shows how far it has come.
class Dumper {
 public:
  Dumper(const ReadTxn& txn, Output& output, std::uint64_t total)
      : txn_(txn),
        output_(output),
        total_(total),
        bar_("Dumping", "records", !output.is_terminal()) {}

  template <class Append>
  void write(const Table& table, Append append) {
    for (const Record& record : table) {
      append(output_.buffer(), record);
      if (output_.drain()) txn_.release_views();
      bar_.step(total_);
    }
  }

 private:
  const ReadTxn& txn_;
  Output& output_;
  std::uint64_t total_;
  ProgressBar bar_;
};

/// Ample, as it costs mdb_load only address space; and coarse, so that equal stores dump equally.
std::uint64_t ample_map_size(const DumpArguments& arguments) {
  constexpr std::uint64_t kLeast = std::uint64_t{64} << 30U;
  const std::uint64_t size =
      os::status_of(store_file(arguments.db)).value_or(os::FileStatus{}).size;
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
  Dumper dumper(txn, output, total);
  for (const std::string& name : names) {
    const Table table = txn.table(name);
    append_mdb_header(output.buffer(), {name, table.options(), page_size_of(txn)}, form, map_size);
    dumper.write(table,
                 [&](std::string& text, Record record) { append_mdb_record(text, record, form); });
    append_mdb_end(output.buffer());
  }
}

/// The one table that a format other than `mdb` is to hold.
Table only_table(const ReadTxn& txn, const DumpArguments& arguments) {
  const std::vector<std::string> names = chosen_tables(txn, {.db = arguments.db});
  if (!arguments.table && names.size() == 1) return txn.table(names.front());
  // A script's variable that happens to be unset must not give an empty file.
  if (!arguments.table || (arguments.table == "" && !names.front().empty())) {
    refuse(
        "this format holds one table, and {} has {}\n  pick one with --table, or use --format mdb",
        arguments.db, list_names(names));
  }
  return chosen_table(txn, arguments);
}

/// The exact form of `tsv` has no way to keep a spreadsheet from changing or running a cell.
void check_for_spreadsheet(const Record& record) {
  for (const std::string_view cell : {record.key, record.value}) {
    // A line with no tab could be split at any other delimiter.
    const std::string_view breaks = record.value.empty() ? "\t\r,;|" : "\t\r";
    const bool would_break = std::ranges::any_of(breaks, [&](char c) { return has(cell, c); });
    if (!needs_mark(cell) && !cell.starts_with('"') && !would_break) continue;
    refuse(
        "a spreadsheet would run or misread {}\n  leave out --format to have such cells marked and "
        "quoted, or add --verbatim to write them as they are",
        in_quotes(cell));
  }
}

void dump_table(const ReadTxn& txn, Format format, const DumpArguments& arguments, Output& output) {
  const Table table = only_table(txn, arguments);
  const TableNotation notation({}, table);
  std::string key_room;
  std::string value_room;
  const bool is_text = notation.keys.is_text() && notation.values.is_text();
  bool is_first = true;
  const auto write = [&](auto append) {
    Dumper(txn, output, table.size()).write(table, [&](std::string& text, const Record& record) {
      if (is_text) {
        append(text, record);
      } else {
        append(text, Record{notation.keys.text(record.key, key_room),
                            notation.values.text(record.value, value_room)});
      }
      is_first = false;
    });
  };
  if (format == Format::jsonl) {
    write(append_jsonl);
  } else if (format == Format::json) {
    output.write("[");
    write([&](std::string& text, Record record) {
      append_jsonl(text += is_first ? "\n" : ",\n", record);
      text.pop_back();
    });
    output.write("\n]\n");
  } else if (arguments.format == "tsv" && !arguments.has_columns()) {
    const bool is_checked = FileName(arguments.output).format && !arguments.verbatim;
    write([&](std::string& text, const Record& record) {
      if (is_checked) check_for_spreadsheet(record);
      append_tsv(text, record, is_first);
    });
  } else {
    const bool is_tsv = format == Format::tsv;
    // A terminal would show a CR as an escape.
    const CsvStyle style{
        .delimiter = delimiter_named(arguments.delimiter.value_or(is_tsv ? "tab" : ",")),
        .marks_formulas = !arguments.verbatim,
        .line_end = is_tsv || output.is_terminal() ? "\n" : "\r\n"};
    if (arguments.header) {
      output.write(fmt::format("key{}value{}", style.delimiter, style.line_end));
    }
    write([&](std::string& text, Record record) { append_csv(text, record, style); });
  }
}

Format chosen_format(const DumpArguments& arguments) {
  constexpr std::string_view kForeign =
      "7z arrow avro br bz bz2 gz htm html lz lz4 lzma lzo ods parquet rar sql sqlite sqlite3 tar "
      "tbz2 tgz toml txz xls xlsx xml xz yaml yml z zip zst";
  const FileName name(arguments.output);
  const Format format =
      format_named(arguments.format.value_or("")).value_or(name.format.value_or(Format::mdb));
  const bool is_table = format == Format::csv || format == Format::tsv;
  const bool has_tabs =
      arguments.delimiter ? delimiter_named(*arguments.delimiter) == '\t' : format == Format::tsv;
  const bool fits_name =
      name.format == Format::tsv ? is_table && has_tabs : name.format.value_or(format) == format;
  if (!fits_name || std::ranges::count(split(kForeign, ' '), name.extension) != 0) {
    refuse("{} would not be the {} that its name says; choose another name or format",
           arguments.output, name.extension);
  }
  if (const FileName inner(std::filesystem::path(arguments.output).stem().native());
      !arguments.format && !name.format && !name.compressor &&
      inner.format.value_or(format) != format) {
    refuse("{} may be meant as the {} that its name says; say which with --format",
           arguments.output, inner.extension);
  }
  if (arguments.print && format != Format::mdb) refuse("--print is a form of --format mdb only");
  if ((arguments.has_columns() || arguments.verbatim) && !is_table) {
    refuse("--delimiter, --header, --verbatim and --escape-formulas are for csv and tsv only");
  }
  if (arguments.verbatim && arguments.escape_formulas) {
    refuse("--verbatim rules out --escape-formulas");
  }
  return format;
}

Status run_dump(const DumpArguments& arguments) {
  const Format format = chosen_format(arguments);
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);

  Output output(arguments, store_file(arguments.db));
  if (const std::optional<std::string> compressor = FileName(arguments.output).compressor) {
    output.pass_through({*compressor, "-c"});
  }
  if (format == Format::mdb) {
    dump_mdb(txn, arguments, output);
  } else {
    dump_table(txn, format, arguments, output);
  }
  output.finish();
  return Status::success;
}

}  // namespace

Subcommand dump_subcommand() {
  return Definition<DumpArguments>{
      .name = "dump",
      .summary = "Write one snapshot as text, while writers go on",
      .details =
          "A file gets the format and the compression that its name says, as in fruit.csv.gz. In "
          "csv, and in a file named .tsv, an apostrophe marks each cell that a spreadsheet would "
          "run as a formula. `coppice load` removes it again.",
      .parameters = {kDb,
                     {"--format FORMAT",
                      &DumpArguments::format,
                      "mdb holds every table and its kind; csv, tsv, jsonl and json hold the "
                      "records of one. The default is what FILE's name says, or else mdb",
                      {kFormatNames}},
                     {"--print", &DumpArguments::print,
                      "Write mdb in its printable form instead of hex"},
                     {"--delimiter CHAR", &DumpArguments::delimiter,
                      "Write csv with this instead of a comma"},
                     {"--header", &DumpArguments::header,
                      "Start csv or tsv with the row key,value"},
                     {"--verbatim", &DumpArguments::verbatim, "Write formulas without their mark"},
                     {"--escape-formulas", &DumpArguments::escape_formulas,
                      "Mark formulas, and quote cells, with --format tsv too"},
                     kOnlyTable,
                     kSnapshot,
                     kOutput,
                     kForce,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice dump shop.db -o shop.dump.zst",
                   "coppice dump shop.db --table fruit -o fruit.csv --header",
                   "coppice dump shop.db --table fruit --format jsonl"},
      .run = run_dump};
}

}  // namespace coppice::command
