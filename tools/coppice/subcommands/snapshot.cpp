#include "io/output.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"

namespace coppice::command {
namespace {

struct SnapshotArguments : StoreArguments, ReportArguments {
  std::string action;
};

void list_snapshots(const SnapshotArguments& arguments) {
  Json objects = Json::array();
  Columns rows("<><");
  for (const SnapshotInfo& snapshot : open_to_read(arguments).snapshots()) {
    if (objects.empty()) rows.add({"SNAPSHOT", "COMMIT", "CREATED"});
    const std::string created = show_time(snapshot.created);
    objects.push_back(
        {bytes_member("name", snapshot.name), {"commit", snapshot.commit}, {"created", created}});
    rows.add({escape(snapshot.name), std::to_string(snapshot.commit), created});
  }
  if (arguments.json) {
    print(json_text({{"snapshots", objects}}));
  } else if (!objects.empty()) {
    print(rows.text());
  }
}

Status run_snapshot(const SnapshotArguments& arguments) {
  const std::string& action = arguments.action;
  if (action == "list") {
    if (arguments.snapshot) refuse("snapshot list takes no NAME");
    list_snapshots(arguments);
    return Status::success;
  }
  if (!arguments.snapshot) refuse("snapshot {} needs a NAME after DB", action);
  if (arguments.immutable) refuse("snapshot {} writes, which --immutable rules out", action);
  const std::string& name = *arguments.snapshot;

  Database db = open_to_write(arguments);
  if (action == "create") {
    db.create_snapshot(name);
  } else if (action == "restore") {
    db.restore_snapshot(name);
  } else if (!db.drop_snapshot(name)) {
    complain(fmt::format("{}: has no snapshot {}", arguments.db, in_quotes(name)));
    return Status::no;
  }
  return Status::success;
}

}  // namespace

Subcommand snapshot_subcommand() {
  return Definition<SnapshotArguments>{
      .name = "snapshot",
      .summary = "Create, list or drop named snapshots, or restore the store to one",
      .parameters = {{"ACTION",
                      &SnapshotArguments::action,
                      "create, list, drop or restore",
                      {"create list drop restore"}},
                     kDb,
                     {"[NAME]", &SnapshotArguments::snapshot,
                      "The snapshot. Every action but list needs it", kSnapshotNames},
                     kJson,
                     kImmutable,
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice snapshot create shop.db monday", "coppice snapshot list shop.db",
                   "coppice snapshot restore shop.db monday",
                   "coppice snapshot drop shop.db monday"},
      .run = run_snapshot};
}

}  // namespace coppice::command
