#include <algorithm>

#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

/// Records by their ranks in the table: from `first` up to but not including `end`.
struct RankSpan {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t size() const { return end > first ? end - first : 0; }
};

/// Ranks let a prefix and bounds be combined, whatever the table's order.
RankSpan chosen_ranks(const Table& table, const Arguments& arguments) {
  const Notation notation(arguments);
  RankSpan span{.end = table.size()};
  if (arguments.from) span.first = table.rank(notation.read(*arguments.from));
  if (arguments.to) span.end = table.rank(notation.read(*arguments.to));
  if (arguments.prefix) {
    const Range range = table.prefix(notation.read(*arguments.prefix));
    const Iterator start = range.begin();
    if (start == Range::end()) return {};
    const std::uint64_t first = table.rank((*start).key);
    span = {std::max(span.first, first), std::min(span.end, first + range.count())};
  }
  return span;
}

std::string scan_line(const Cursor& cursor, const Arguments& arguments) {
  if (arguments.json) {
    Json record;
    record.add_bytes("key", cursor.key(), arguments.hex);
    if (!arguments.keys_only) record.add_bytes("value", cursor.value(), arguments.hex);
    return record.text();
  }
  const Notation notation(arguments);
  std::string line = notation.show(cursor.key());
  if (!arguments.keys_only && !cursor.value().empty()) {
    (line += '\t') += notation.show(cursor.value());
  }
  return line;
}

Status run_scan(const Arguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const Table table = chosen_table(txn, arguments);
  hint_at_named_tables(txn, arguments);
  const RankSpan span = chosen_ranks(table, arguments);
  const std::uint64_t count = std::min(span.size(), arguments.limit.value_or(span.size()));
  if (arguments.count) {
    print(arguments.json ? Json().add("count", count).text() : std::to_string(count));
    return Status::success;
  }

  Output output;
  Cursor cursor = table.cursor();
  for (std::uint64_t shown = 0; shown < count; ++shown) {
    if (shown == 0) {
      cursor.seek_rank(arguments.reverse ? span.end - 1 : span.first);
    } else if (arguments.reverse) {
      cursor.previous();
    } else {
      cursor.next();
    }
    output.write(scan_line(cursor, arguments) + '\n');
  }
  output.finish();
  return Status::success;
}

}  // namespace

Subcommand scan_subcommand() {
  return {.name = "scan",
          .summary = "List records in order, or count them",
          .parameters = {kDb,
                         kTable,
                         {"--prefix P", &Arguments::prefix, "List only keys that start with P"},
                         {"--from K", &Arguments::from, "Start at the key K, or at the next one"},
                         {"--to K", &Arguments::to, "Stop before the key K"},
                         {"--reverse", &Arguments::reverse, "List the same records, last first"},
                         {"--limit N", &Arguments::limit, "List no more than N records"},
                         {"--keys-only", &Arguments::keys_only,
                          "List keys without their values, and read no large value"},
                         {"--count", &Arguments::count, "Print only the number of records"},
                         kSnapshot,
                         kHex,
                         kJson,
                         kImmutable,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice scan words.db --prefix tree --limit 10",
                       "coppice scan words.db --from a --to b --count"},
          .run = run_scan};
}

}  // namespace coppice::command
