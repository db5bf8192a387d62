#include <algorithm>
#include <bit>
#include <utility>

#include "formats/format.hpp"
#include "formats/jsonl.hpp"
#include "formats/mdb.hpp"
#include "formats/tsv.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "lmdb/table_flags.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"

namespace coppice::command {
namespace {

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
std::uint64_t ample_map_size(const Arguments& arguments) {
  constexpr std::uint64_t kLeast = std::uint64_t{64} << 30U;
  const std::uint64_t size = std::filesystem::file_size(store_file(arguments.db));
  return std::max(kLeast, std::bit_ceil(8 * size));
}

/// The mdb_load of LMDB 0.9.28 to 0.9.36 ignores the flags of a dump's first section, and so drops
/// duplicates. This moves a table without flags to the front of `names` if it can. Otherwise it
/// returns the options of an empty section for the unnamed table, which is to go first.
std::optional<TableOptions> protect_first_flags(const ReadTxn& txn, const Arguments& arguments,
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

void dump_mdb(const ReadTxn& txn, const Arguments& arguments, Output& output) {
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

void dump_lines(const Table& table, Format format, Output& output) {
  Dumper dumper(output, table.size());
  if (format == Format::jsonl) {
    dumper.write(table, append_jsonl);
    return;
  }
  bool is_first = true;
  dumper.write(table, [&](std::string& text, Record record) {
    append_tsv(text, record, std::exchange(is_first, false));
  });
}

Status run_dump(const Arguments& arguments) {
  const Format format = format_named(arguments.format.value_or("mdb"));
  if (arguments.print && format != Format::mdb) refuse("--print is a form of --format mdb only");
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);

  Output output(arguments.output, store_file(arguments.db), arguments.force);
  std::size_t left_out = 0;
  if (format == Format::mdb) {
    dump_mdb(txn, arguments, output);
  } else {
    dump_lines(txn.table(arguments.table.value_or("")), format, output);
    if (!arguments.table) left_out = txn.table_names().size();
  }
  output.finish();
  if (left_out != 0) {
    warn(fmt::format("this format holds one table, so it leaves out {}; --table picks one",
                     show_count(left_out, "named table")));
  }
  return Status::success;
}

}  // namespace

Subcommand dump_subcommand() {
  return {.name = "dump",
          .summary = "Write one snapshot as text, while writers go on",
          .parameters = {kDb,
                         {"--format FORMAT", &Arguments::format,
                          "mdb (the default; every table), tsv or jsonl (one table)"},
                         {"--print", &Arguments::print, "Use mdb's printable form, not hex"},
                         kOnlyTable,
                         kSnapshot,
                         kOutput,
                         kForce,
                         kImmutable,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice dump shop.db -o shop.dump",
                       "coppice dump shop.db --format jsonl --table fruit"},
          .run = run_dump};
}

}  // namespace coppice::command
