#include "coppice/watch.hpp"

#include <algorithm>

#include "change_line.hpp"
#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

struct WatchArguments : StoreArguments, ReportArguments {
  std::optional<std::string> prefix;
  std::optional<std::string> since;
};

std::string watched_prefix(const ReadTxn& txn, const WatchArguments& arguments) {
  const auto is_known = [&](std::string_view start) {
    const std::vector<std::string> names =
        arguments.table ? std::vector{*arguments.table} : chosen_tables(txn, arguments);
    return std::ranges::any_of(names, [&](const std::string& name) {
      const std::optional<Table> table = txn.find_table(name);
      return table && has_key_starting(*table, start);
    });
  };
  if (!arguments.prefix) return {};
  const std::optional<Table> table = txn.find_table(arguments.table.value_or(""));
  if (table && IntegerWidths::of(*table).key != 0 && !arguments.hex) {
    refuse("{} has integer keys, so --prefix needs --hex", describe_table(table->name()));
  }
  return Notation(arguments).find(*arguments.prefix, is_known, true);
}

Status run_watch(const WatchArguments& arguments) {
  constexpr std::chrono::seconds kPipeChecks{1};
  const Database db = open_to_read(arguments);
  ReadTxn start = begin_read(db, arguments.since);
  const std::string prefix = watched_prefix(db.begin_read(), arguments);
  if (arguments.table && !start.has_table(*arguments.table)) {
    warn(describe_unknown_table(arguments.db, *arguments.table, start.table_names()) +
         "\n  watching for it to be created");
  }
  Watcher watcher(std::move(start), {.table = arguments.table, .prefix = prefix});
  Output output;
  for (;;) {
    ChangeLines lines(arguments, !arguments.table, [&](std::string_view name) {
      const ReadTxn newest = db.begin_read();
      const std::optional<Table> table = newest.find_table(name);
      return table ? table->options() : TableOptions{};
    });
    watcher.next([&](const Change& change) { output.write(lines.line_for(change)); }, kPipeChecks);
    output.flush();
    output.stop_if_unread();
  }
}

}  // namespace

Subcommand watch_subcommand() {
  return Definition<WatchArguments>{
      .name = "watch",
      .summary = "Print each change as it is committed, until interrupted",
      .details =
          "The lines are those of diff. If commits come faster than the output is read, "
          "several are shown as one.",
      .parameters = {kDb,
                     kOnlyTable,
                     {"--prefix P", &WatchArguments::prefix, "Show only keys that start with P"},
                     {"--since NAME", &WatchArguments::since,
                      "Start with the changes since this named snapshot", kSnapshotNames},
                     kHex,
                     kLiteral,
                     kJson,
                     kSecretFile,
                     kAssumeLocal},
      .examples = {"coppice watch shop.db --table orders --json"},
      .run = run_watch};
}

}  // namespace coppice::command
