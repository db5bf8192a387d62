#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/json.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

struct TablesArguments : StoreArguments, ReportArguments {};

Status run_tables(const TablesArguments& arguments) {
  const Database db = open_to_read(arguments);
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  Json objects = Json::array();
  Columns rows("<><");
  rows.add({"TABLE", "RECORDS", "KIND"});
  for (const std::string& name : chosen_tables(txn, arguments)) {
    const Table table = txn.table(name);
    objects.push_back(table_as_json(table));
    rows.add({show_table_name(name), show_count(table.size()), describe_kind(table.options())});
  }
  print(arguments.json ? json_text({{"tables", objects}}) : rows.text());
  return Status::success;
}

}  // namespace

Subcommand tables_subcommand() {
  return Definition<TablesArguments>{
      .name = "tables",
      .summary = "List the tables, with their sizes and kinds",
      .parameters = {kDb, kSnapshot, kJson, kSecretFile, kImmutable, kExclusive, kAssumeLocal},
      .examples = {"coppice tables shop.db"},
      .run = run_tables};
}

}  // namespace coppice::command
