#include "change_line.hpp"
#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"

namespace coppice::command {
namespace {

struct DiffArguments : StoreArguments, ReportArguments {
  std::string from;
  std::optional<std::string> to;
};

Status run_diff(const DiffArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn from = begin_read(db, arguments.from);
  const ReadTxn to = begin_read(db, arguments.to);
  const std::optional<std::string>& only = arguments.table;
  if (only && !from.has_table(*only) && !to.has_table(*only)) {
    refuse("{}", describe_unknown_table(arguments.db, *only, to.table_names()));
  }

  Output output;
  ChangeLines lines(arguments, !only, [&](std::string_view name) {
    return (to.has_table(name) ? to : from).table(name).options();
  });
  bool differ = false;
  diff(from, to, [&](const Change& change) {
    if (only && change.table != *only) return;
    differ = true;
    output.write(lines.line_for(change));
  });
  output.finish();
  return differ ? Status::no : Status::success;
}

}  // namespace

Subcommand diff_subcommand() {
  return Definition<DiffArguments>{
      .name = "diff",
      .summary = "List the keys added (+), removed (-) or changed (~) since a snapshot",
      .parameters = {kDb,
                     {"FROM", &DiffArguments::from, "The named snapshot to compare from",
                      kSnapshotNames},
                     {"[TO]", &DiffArguments::to,
                      "The one to compare to. The default is the newest commit", kSnapshotNames},
                     kOnlyTable,
                     kHex,
                     kJson,
                     kSecretFile,
                     kImmutable,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice diff shop.db monday", "coppice diff shop.db monday friday --json"},
      .run = run_diff};
}

}  // namespace coppice::command
