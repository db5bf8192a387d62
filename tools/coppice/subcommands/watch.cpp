#include "coppice/watch.hpp"

#include <sys/stat.h>

#include "change_line.hpp"
#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"

namespace coppice::command {
namespace {

/// Which file has the store's name, if any has.
std::optional<std::pair<dev_t, ino_t>> file_named(const Arguments& arguments) {
  struct stat status{};
  if (::stat(store_file(arguments.db).c_str(), &status) != 0) return std::nullopt;
  return std::pair(status.st_dev, status.st_ino);
}

Status run_watch(const Arguments& arguments) {
  constexpr std::chrono::seconds kPipeChecks{1};
  const std::string prefix = Notation(arguments).read(arguments.prefix.value_or(""));
  const auto watched = file_named(arguments);
  ReadTxn start = begin_read(open_to_read(arguments), arguments.since);
  if (arguments.table && !start.has_table(*arguments.table)) {
    warn(describe_unknown_table(arguments.db, *arguments.table, start.table_names()) +
         "\n  watching for it to be created");
  }
  Watcher watcher(std::move(start), {.table = arguments.table, .prefix = prefix});
  Output output;
  for (;;) {
    watcher.next([&](const Change& change) { output.line("{}", change_line(change, arguments)); },
                 kPipeChecks);
    output.flush();
    output.stop_if_unread();
    if (file_named(arguments) != watched) {
      throw Failure(Status::system, arguments.db + ": has been deleted, moved or replaced");
    }
  }
}

}  // namespace

Subcommand watch_subcommand() {
  return {.name = "watch",
          .summary = "Print each change as it is committed, until interrupted",
          .details =
              "The lines are those of diff. If commits come faster than the output is read, "
              "several are shown as one.",
          .parameters = {kDb,
                         kOnlyTable,
                         {"--prefix P", &Arguments::prefix, "Show only keys that start with P"},
                         {"--since NAME", &Arguments::since,
                          "Start with the changes since this named snapshot"},
                         kHex,
                         kJson,
                         kAssumeLocal},
          .examples = {"coppice watch shop.db --table orders --json"},
          .run = run_watch};
}

}  // namespace coppice::command
