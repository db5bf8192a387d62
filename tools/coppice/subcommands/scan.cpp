#include <algorithm>

#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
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
    return Json()
        .add_bytes("key", cursor.key(), arguments.hex)
        .add_bytes("value", cursor.value(), arguments.hex)
        .text();
  }
  const Notation notation(arguments);
  std::string line = notation.show(cursor.key());
  if (!cursor.value().empty()) (line += '\t') += notation.show(cursor.value());
  return line;
}

Status run_scan(const Arguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const Table table = txn.table(arguments.table.value_or(""));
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
                         {"--prefix P", &Arguments::prefix, "Only keys that start with P"},
                         {"--from K", &Arguments::from, "Only keys from K on"},
                         {"--to K", &Arguments::to, "Only keys before K"},
                         {"--reverse", &Arguments::reverse, "The same records, last first"},
                         {"--limit N", &Arguments::limit, "No more than N records"},
                         {"--count", &Arguments::count, "Only say how many there are"},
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
