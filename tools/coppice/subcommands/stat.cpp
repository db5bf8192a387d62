#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

struct MeasuredTable {
  Table table;
  TableStats stats;
};

std::vector<MeasuredTable> measure_tables(const ReadTxn& txn, const Arguments& arguments) {
  const std::vector<std::string> names = chosen_tables(txn, arguments);
  ProgressBar bar("Measuring", "tables");
  std::vector<MeasuredTable> tables;
  for (const std::string& name : names) {
    const Table table = txn.table(name);
    tables.push_back({table, table.stats()});
    bar.update(tables.size(), names.size());
  }
  return tables;
}

std::string stats_as_json(const StoreStats& store, std::size_t snapshots,
                          const std::vector<MeasuredTable>& tables) {
  std::vector<Json> objects;
  for (const auto& [table, stats] : tables) {
    objects.emplace_back(table_as_json(table))
        .add("id", stats.id)
        .add("depth", stats.depth)
        .add("root_page", stats.root_page)
        .add("branch_pages", stats.branch_pages)
        .add("leaf_pages", stats.leaf_pages)
        .add("large_value_pages", stats.large_value_pages)
        .add("branch_fill", stats.branch_fill)
        .add("leaf_fill", stats.leaf_fill);
  }
  return Json()
      .add("format_version", store.format_version)
      .add("page_size", store.page_size)
      .add("commit", store.commit)
      .add("total_bytes", store.total_bytes)
      .add("used_bytes", store.used_bytes)
      .add("held_bytes", store.held_bytes)
      .add("free_bytes", store.free_bytes)
      .add("size_limit", store.size_limit)
      .add("snapshots", snapshots)
      .add("tables", objects)
      .text();
}

std::string stats_as_text(const StoreStats& store, std::size_t snapshots,
                          const std::vector<MeasuredTable>& tables) {
  Columns facts("<<");
  facts.add({"format", std::to_string(store.format_version)});
  facts.add({"page size", std::to_string(store.page_size)});
  facts.add({"commit", std::to_string(store.commit)});
  facts.add({"size", show_size(store.total_bytes)});
  facts.add({"  in use", show_size(store.used_bytes)});
  facts.add({"  held", show_size(store.held_bytes)});
  facts.add({"  free", show_size(store.free_bytes)});
  facts.add({"size limit", store.size_limit == 0 ? "none" : show_size(store.size_limit)});
  facts.add({"snapshots", show_count(snapshots)});

  const auto fill = [](std::uint64_t pages, double share) {
    return pages == 0 ? "-" : show_share(share);
  };
  Columns rows("<>>>>>>>>");
  rows.add(
      {"TABLE", "RECORDS", "DEPTH", "ROOT", "BRANCHES", "FILL", "LEAVES", "FILL", "VALUE PAGES"});
  for (const auto& [table, stats] : tables) {
    rows.add({show_table_name(table.name()), show_count(stats.records), show_count(stats.depth),
              stats.depth == 0 ? "-" : std::to_string(stats.root_page),
              show_count(stats.branch_pages), fill(stats.branch_pages, stats.branch_fill),
              show_count(stats.leaf_pages), fill(stats.leaf_pages, stats.leaf_fill),
              show_count(stats.large_value_pages)});
  }
  return facts.text() + "\n\n" + rows.text();
}

Status run_stat(const Arguments& arguments) {
  const Database db = open_to_read(arguments);
  const StoreStats store = db.stats();
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const auto describe = arguments.json ? stats_as_json : stats_as_text;
  const std::vector<MeasuredTable> tables = measure_tables(txn, arguments);
  print(describe(store, db.snapshots().size(), tables));
  return Status::success;
}

}  // namespace

Subcommand stat_subcommand() {
  return {.name = "stat",
          .summary = "Show the store's use of space, and each table's depth, pages and fill",
          .parameters = {kDb, kOnlyTable, kSnapshot, kJson, kImmutable, kExclusive, kAssumeLocal},
          .examples = {"coppice stat shop.db", "coppice stat shop.db --json | jq .free_bytes"},
          .run = run_stat};
}

}  // namespace coppice::command
