#include "coppice/inspect.hpp"
#include "damage.hpp"
#include "io/output.hpp"
#include "io/progress_bar.hpp"
#include "subcommand.hpp"
#include "text/amounts.hpp"
#include "text/columns.hpp"
#include "text/json.hpp"
#include "text/table_kind.hpp"

namespace coppice::command {
namespace {

struct StatArguments : StoreArguments, ReportArguments {};

struct MeasuredTable {
  Table table;
  TableStats stats;
  std::size_t damaged_pages = 0;
};

/// A part that is damaged is missing.
struct StoreFacts {
  std::uint64_t commit = 0;
  std::size_t page_size = 0;
  bool is_encrypted = false;
  std::optional<StoreStats> space;
  std::optional<std::size_t> snapshots;
  std::vector<MeasuredTable> tables;
};

std::vector<MeasuredTable> measure_tables(const std::vector<Table>& tables, Damage& damage) {
  ProgressBar bar("Measuring", "tables");
  std::vector<MeasuredTable> measured;
  for (const Table& table : tables) {
    const TableInfo info = inspect_table(table);
    for (const Fault& fault : info.faults) damage.note(fault.message);
    measured.push_back({table, info.stats, info.faults.size()});
    bar.update(measured.size(), tables.size());
  }
  return measured;
}

std::string stats_as_json(const StoreFacts& store, const Damage& damage) {
  Json objects = Json::array();
  for (const auto& [table, stats, damaged_pages] : store.tables) {
    objects.emplace_back(table_as_json(table))
        .update({{"id", stats.id},
                 {"depth", stats.depth},
                 {"root_page", stats.root_page},
                 {"branch_pages", stats.branch_pages},
                 {"leaf_pages", stats.leaf_pages},
                 {"large_value_pages", stats.large_value_pages},
                 {"branch_fill", stats.branch_fill},
                 {"leaf_fill", stats.leaf_fill},
                 {"damaged_pages", damaged_pages}});
  }
  const auto space = [&](auto field) { return store.space ? Json((*store.space).*field) : Json(); };
  return json_text({{"format_version", space(&StoreStats::format_version)},
                    {"page_size", store.page_size},
                    {"encrypted", store.is_encrypted},
                    {"commit", store.commit},
                    {"total_bytes", space(&StoreStats::total_bytes)},
                    {"used_bytes", space(&StoreStats::used_bytes)},
                    {"held_bytes", space(&StoreStats::held_bytes)},
                    {"free_bytes", space(&StoreStats::free_bytes)},
                    {"size_limit", space(&StoreStats::size_limit)},
                    {"snapshots", or_null(store.snapshots)},
                    {"tables", objects},
                    {"damage", damage.messages()}});
}

Columns list_facts(const StoreFacts& store) {
  Columns facts("<<");
  if (store.space) facts.add({"format", std::to_string(store.space->format_version)});
  facts.add({"page size", std::to_string(store.page_size)});
  if (store.is_encrypted) facts.add({"encrypted", "yes"});
  facts.add({"commit", std::to_string(store.commit)});
  if (const std::optional<StoreStats>& space = store.space) {
    facts.add({"size", show_size(space->total_bytes)});
    facts.add({"  in use", show_size(space->used_bytes)});
    facts.add({"  held", show_size(space->held_bytes)});
    facts.add({"  free", show_size(space->free_bytes)});
    facts.add({"size limit", space->size_limit == 0 ? "none" : show_size(space->size_limit)});
  } else {
    facts.add({"size", "unknown (damaged)"});
  }
  facts.add({"snapshots", store.snapshots ? show_count(*store.snapshots) : "unknown (damaged)"});
  return facts;
}

std::string stats_as_text(const StoreFacts& store, const Damage& damage) {
  const auto fill = [](std::uint64_t pages, double share) {
    return pages == 0 ? "-" : show_share(share);
  };
  Columns rows("<>>>>>>>><");
  rows.add(
      {"TABLE", "RECORDS", "DEPTH", "ROOT", "BRANCHES", "FILL", "LEAVES", "FILL", "VALUE PAGES"});
  for (const auto& [table, stats, damaged_pages] : store.tables) {
    rows.add({show_table_name(table.name()), show_count(stats.records), show_count(stats.depth),
              stats.records == 0 ? "-" : std::to_string(stats.root_page),
              show_count(stats.branch_pages), fill(stats.branch_pages, stats.branch_fill),
              show_count(stats.leaf_pages), fill(stats.leaf_pages, stats.leaf_fill),
              show_count(stats.large_value_pages),
              damaged_pages == 0 ? "" : show_count(damaged_pages, "damaged page")});
  }
  std::string text = list_facts(store).text() + "\n\n" + rows.text();
  if (!damage.messages().empty()) text += '\n';
  for (const std::string& message : damage.messages()) text += "\ndamage: " + message;
  return text;
}

Status run_stat(const StatArguments& arguments) {
  const Database db = open_to_read(arguments);
  Damage damage;
  const std::optional<StoreStats> space = damage.attempt([&] { return db.stats(); });
  const ReadTxn txn = begin_read(db, arguments.snapshot);
  const StoreFacts store{.commit = space ? space->commit : txn.commit_id(),
                         .page_size = page_size_of(txn),
                         .is_encrypted = db.is_encrypted(),
                         .space = space,
                         .snapshots = damage.attempt([&] { return db.snapshots().size(); }),
                         .tables = measure_tables(damage.readable_tables(txn, arguments), damage)};
  print((arguments.json ? stats_as_json : stats_as_text)(store, damage));
  return damage.conclude(arguments.db);
}

}  // namespace

Subcommand stat_subcommand() {
  return Definition<StatArguments>{
      .name = "stat",
      .summary = "Show the use of space, and each table's depth, pages and fill",
      .parameters = {kDb, kOnlyTable, kSnapshot, kJson, kSecretFile, kImmutable, kExclusive,
                     kAssumeLocal},
      .examples = {"coppice stat shop.db", "coppice stat shop.db --json | jq .free_bytes"},
      .run = run_stat};
}

}  // namespace coppice::command
