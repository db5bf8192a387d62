#include <algorithm>

#include "formats/jsonl.hpp"
#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct ScanArguments : StoreArguments, ReportArguments {
  std::optional<std::string> prefix;
  std::optional<std::string> from;
  std::optional<std::string> to;
  std::optional<std::uint64_t> limit;
  bool reverse = false;
  bool keys_only = false;
  bool count = false;
};

/// Records by their ranks in the table: from `first` up to but not including `end`.
struct RankSpan {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t size() const { return end > first ? end - first : 0; }
};

/// Ranks let a prefix and bounds be combined, whatever the table's order.
RankSpan chosen_ranks(const Table& table, const ScanArguments& arguments) {
  const Notation keys = TableNotation(arguments, table).keys;
  const auto is_known = std::bind_front(has_key_starting, table);
  RankSpan span{.end = table.size()};
  if (arguments.from) span.first = table.rank(keys.find(*arguments.from, is_known, true));
  if (arguments.to) span.end = table.rank(keys.find(*arguments.to, is_known, true));
  if (arguments.prefix) {
    const Range range = table.prefix(keys.find(*arguments.prefix, is_known));
    const Iterator start = range.begin();
    if (start == Range::end()) return {};
    const std::uint64_t first = table.rank((*start).key);
    span = {std::max(span.first, first), std::min(span.end, first + range.count())};
  }
  return span;
}

void write_line(const Cursor& cursor, const TableNotation& notation, const ScanArguments& arguments,
                Output& output) {
  constexpr std::size_t kShownAtTerminal = 200;
  std::string& line = output.buffer();
  if (arguments.json) {
    std::string room;
    append_json_bytes(line += '{', "key", notation.keys.text(cursor.key(), room));
    if (!arguments.keys_only) {
      append_json_bytes(line += ", ", "value", notation.values.text(cursor.value(), room));
    }
    line += '}';
  } else {
    line += notation.keys.show(cursor.key());
    if (const std::string_view value = arguments.keys_only ? "" : cursor.value(); !value.empty()) {
      (line += '\t') +=
          notation.values.show(value, output.is_terminal() ? kShownAtTerminal : value.size());
    }
  }
  line += '\n';
}

Status run_scan(const ScanArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const Table table = chosen_table(txn, arguments);
  hint_at_named_tables(txn, arguments);
  const RankSpan span = chosen_ranks(table, arguments);
  const std::uint64_t count = std::min(span.size(), arguments.limit.value_or(span.size()));
  if (arguments.count) {
    print(arguments.json ? json_text({{"count", count}}) : std::to_string(count));
    return Status::success;
  }

  Output output;
  const TableNotation notation(arguments, table);
  Cursor cursor = table.cursor();
  for (std::uint64_t shown = 0; shown < count; ++shown) {
    if (shown == 0) {
      cursor.seek_rank(arguments.reverse ? span.end - 1 : span.first);
    } else if (arguments.reverse) {
      cursor.previous();
    } else {
      cursor.next();
    }
    write_line(cursor, notation, arguments, output);
    if (output.drain()) txn.release_views();
  }
  output.finish();
  return Status::success;
}

}  // namespace

Subcommand scan_subcommand() {
  return Definition<ScanArguments>{
      .name = "scan",
      .summary = "List records in order, or count them",
      .details =
          "A key can be typed back as it is printed. A terminal gets the first 200 bytes of each "
          "value.",
      .parameters = {kDb,
                     kTable,
                     {"--prefix P", &ScanArguments::prefix, "List only keys that start with P"},
                     {"--from K", &ScanArguments::from, "Start at the key K, or at the next one"},
                     {"--to K", &ScanArguments::to, "Stop before the key K"},
                     {"--reverse", &ScanArguments::reverse, "List the same records, last first"},
                     {"--limit N", &ScanArguments::limit, "List no more than N records"},
                     {"--keys-only", &ScanArguments::keys_only,
                      "List keys without their values, and read no large value"},
                     {"--count", &ScanArguments::count, "Print only the number of records"},
                     kSnapshot,
                     kHex,
                     kLiteral,
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice scan words.db --prefix tree --limit 10",
                   "coppice scan words.db --from a --to b --count"},
      .run = run_scan};
}

}  // namespace coppice::command
