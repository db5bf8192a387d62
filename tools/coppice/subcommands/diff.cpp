#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct ChangeKind {
  char sign;
  std::string_view word;
};

ChangeKind kind_of(const Change& change) {
  if (!change.before) return {'+', "added"};
  return change.after ? ChangeKind{'~', "changed"} : ChangeKind{'-', "removed"};
}

std::string change_as_json(const Change& change, bool hex) {
  return Json()
      .add("change", kind_of(change).word)
      .add_bytes("table", change.table)
      .add_bytes("key", change.key, hex)
      .add_bytes("before", change.before, hex)
      .add_bytes("after", change.after, hex)
      .text();
}

std::string change_as_text(const Change& change, const Arguments& arguments) {
  std::string line =
      fmt::format("{} {}", kind_of(change).sign, Notation(arguments).show(change.key));
  if (!arguments.table && !change.table.empty()) (line += '\t') += escape(change.table);
  return line;
}

Status run_diff(const Arguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn from = begin_read(db, arguments.from);
  const ReadTxn to = begin_read(db, arguments.to);
  const std::optional<std::string>& only = arguments.table;
  if (only && !from.has_table(*only) && !to.has_table(*only)) {
    refuse("{}", describe_unknown_table(arguments.db, *only, to.table_names()));
  }

  Output output;
  bool differ = false;
  diff(from, to, [&](const Change& change) {
    if (only && change.table != *only) return;
    differ = true;
    output.line("{}", arguments.json ? change_as_json(change, arguments.hex)
                                     : change_as_text(change, arguments));
  });
  output.finish();
  return differ ? Status::no : Status::success;
}

}  // namespace

Subcommand diff_subcommand() {
  return {.name = "diff",
          .summary = "List the keys added (+), removed (-) or changed (~) since a snapshot",
          .parameters = {kDb,
                         {"FROM", &Arguments::from, "The named snapshot to compare from"},
                         {"[TO]", &Arguments::to,
                          "The one to compare to. The default is the newest commit"},
                         kOnlyTable,
                         kHex,
                         kJson,
                         kImmutable,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice diff shop.db monday", "coppice diff shop.db monday friday --json"},
          .run = run_diff};
}

}  // namespace coppice::command
