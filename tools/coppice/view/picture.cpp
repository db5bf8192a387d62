#include "view/picture.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <span>

#include "coppice/inspect.hpp"
#include "io/progress_bar.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "text/amounts.hpp"
#include "text/escape.hpp"
#include "text/json.hpp"
#include "text/table_kind.hpp"
#include "view/file_map.hpp"

namespace coppice::command {
namespace {

constexpr std::size_t kTreeBytes = 3'000'000;
constexpr std::size_t kMostTables = 200;
constexpr std::size_t kMostSnapshots = 50;
constexpr std::size_t kShownBytes = 48;

std::string label(std::string_view bytes, const Notation& notation = Notation({})) {
  return notation.show(bytes, kShownBytes);
}

std::size_t size_as_text(const Json& json) { return json.dump().size(); }

/// Describes pages, each with what lies under it, in about as many bytes as it is given.
class TreeSketcher {
 public:
  TreeSketcher(const ReadTxn& txn, const std::vector<Fault>& faults, const TableNotation& notation)
      : txn_(txn), notation_(notation) {
    for (const Fault& fault : faults) damaged_.insert(fault.page.value_or(0));
  }

  Json sketch(std::uint64_t number, std::uint64_t records, std::size_t budget) {
    if (damaged_.contains(number)) {
      return {{"page", number}, {"records", records}, {"damaged", true}};
    }
    const PageInfo page = inspect_page(txn_, number);
    ++pages_;
    Json node{{"page", number},
              {"records", records},
              {"used", page.used_bytes},
              {"birth", page.birth},
              {"level", page.level}};
    if (page.entries.empty()) return node;
    if (page.kind == PageKind::branch) {
      node["fanout"] = page.entries.size();
      node["children"] = sketch_children(page, left_of(budget, size_as_text(node)));
      return node;
    }
    node["first"] = label(page.entries.front().key, notation_.keys);
    node["last"] = label(page.entries.back().key, notation_.keys);
    node["rows"] = sketch_records(page, left_of(budget, size_as_text(node)));
    return node;
  }

  [[nodiscard]] std::uint64_t pages() const { return pages_; }

 private:
  static std::size_t left_of(std::size_t budget, std::size_t spent) {
    return budget - std::min(budget, spent);
  }

  /// Children that do not fit are merged, with their neighbours, into entries that only count them.
  std::vector<Json> sketch_children(const PageInfo& page, std::size_t budget) {
    const std::span<const PageEntry> entries = page.entries;
    // A leaf comes with four keys. A branch is worth showing only with room for a few children.
    const std::size_t leaf_bytes = 220 + (5 * separator(entries.back()).size());
    const std::size_t least_bytes =
        page.level == 1 ? leaf_bytes : 8 * leaf_bytes * (page.level - 1);
    const std::size_t groups = std::clamp<std::size_t>(budget / least_bytes, 1, entries.size());
    std::vector<Json> children;
    for (std::size_t group = 0, next = 0; next < entries.size(); ++group) {
      const std::size_t start = children.size();
      const std::size_t end = budget == 0 ? entries.size() : entries.size() * (group + 1) / groups;
      if (budget != 0) {
        const PageEntry& entry = entries[next++];
        const std::string from = separator(entry);
        const std::size_t share = left_of(budget / (groups - group), (2 * from.size()) + 80);
        children.emplace_back(sketch(entry.page, entry.size, share))["from"] = from;
      }
      if (next < end) children.push_back(summarise(entries.subspan(next, end - next)));
      next = end;
      for (const Json& child : std::span(children).subspan(start)) {
        budget = left_of(budget, size_as_text(child) + 1);
      }
    }
    return children;
  }

  [[nodiscard]] Json summarise(std::span<const PageEntry> entries) const {
    std::uint64_t records = 0;
    for (const PageEntry& entry : entries) records += entry.size;
    const auto is_damaged = [&](const PageEntry& entry) { return damaged_.contains(entry.page); };
    Json run{
        {"skipped", entries.size()}, {"records", records}, {"from", separator(entries.front())}};
    if (std::ranges::any_of(entries, is_damaged)) run["damaged"] = true;
    return run;
  }

  [[nodiscard]] std::string separator(const PageEntry& entry) const {
    return label(entry.key, notation_.keys);
  }

  [[nodiscard]] std::vector<Json> sketch_records(const PageInfo& page, std::size_t budget) const {
    std::vector<Json> rows;
    for (const PageEntry& entry : page.entries) {
      Json row{{"key", label(entry.key, notation_.keys)}};
      if (entry.page != 0) {
        row["large"] = entry.size;
      } else if (page.has_compressed_values) {
        row["value"] = fmt::format("(stored in {})", show_count(entry.size, "byte"));
      } else if (!entry.value.empty()) {
        row["value"] = label(entry.value, notation_.values);
      }
      const std::size_t size = size_as_text(row) + 1;
      if (size > budget) break;
      budget -= size;
      rows.push_back(std::move(row));
    }
    return rows;
  }

  const ReadTxn& txn_;
  TableNotation notation_;
  std::set<std::uint64_t> damaged_;
  std::uint64_t pages_ = 0;
};

/// The first or the last key, unless the way to it is damaged.
std::string edge_label(const Table& table, bool (Cursor::*move)(), const Notation& keys) {
  return Damage()
      .attempt([&] {
        Cursor cursor = table.cursor();
        return (cursor.*move)() ? label(cursor.key(), keys) : "";
      })
      .value_or("?");
}

Json sketch_table(const ReadTxn& txn, const Table& table, const TableInfo& info, std::size_t budget,
                  bool hex) {
  const TableStats& stats = info.stats;
  const TableNotation notation({.hex = hex}, IntegerWidths::of(table.options()));
  Json sketch = {{"name", label(table.name())},
                 {"kind", describe_kind(table.options())},
                 {"records", stats.records},
                 {"depth", stats.depth},
                 {"branches", stats.branch_pages},
                 {"leaves", stats.leaf_pages},
                 {"value_pages", stats.large_value_pages},
                 {"leaf_fill", stats.leaf_fill},
                 {"damaged_pages", info.faults.size()},
                 {"first", edge_label(table, &Cursor::first, notation.keys)},
                 {"last", edge_label(table, &Cursor::last, notation.keys)}};
  TreeSketcher sketcher(txn, info.faults, notation);
  if (stats.depth != 0) sketch["root"] = sketcher.sketch(stats.root_page, stats.records, budget);
  sketch["pages_shown"] = sketcher.pages();
  return sketch;
}

/// The largest tables, each with a share of the room that grows with its size.
std::vector<Json> sketch_tables(const ReadTxn& txn, std::vector<Table> tables, bool hex,
                                FileMap& map, Damage& damage) {
  std::ranges::sort(tables, [](const Table& a, const Table& b) {
    return a.size() != b.size() ? a.size() > b.size() : a.name() < b.name();
  });
  if (tables.size() > kMostTables) tables.erase(tables.begin() + kMostTables, tables.end());
  const auto weight_of = [](const Table& table) { return std::sqrt(table.size() + 1); };
  double weight = 0;
  for (const Table& table : tables) weight += weight_of(table);

  ProgressBar bar("Drawing", "tables");
  std::vector<Json> sketches;
  for (const Table& table : tables) {
    const auto budget = static_cast<std::size_t>(kTreeBytes * weight_of(table) / weight);
    const TableInfo info = inspect_table(
        table, [&](const PageRun& run) { map.add_table_pages(sketches.size(), run); });
    for (const Fault& fault : info.faults) {
      damage.note(fault.message);
      if (fault.page) map.mark_damage(*fault.page);
    }
    sketches.push_back(sketch_table(txn, table, info, budget, hex));
    bar.update(sketches.size(), tables.size());
  }
  return sketches;
}

/// The newest few, oldest first.
std::vector<Json> sketch_snapshots(std::span<const SnapshotInfo> snapshots) {
  std::vector<Json> sketches;
  for (const SnapshotInfo& snapshot : snapshots.last(std::min(snapshots.size(), kMostSnapshots))) {
    sketches.push_back({{"name", label(snapshot.name)},
                        {"commit", snapshot.commit},
                        {"created", show_time(snapshot.created)}});
  }
  return sketches;
}

}  // namespace

std::string describe_store(const Database& db, const StoreArguments& arguments, bool hex,
                           Damage& damage) {
  FileMap map(damage.attempt([&] { return page_map(db); }).value_or(std::vector<PageRun>()));
  const auto snapshots =
      damage.attempt([&] { return db.snapshots(); }).value_or(std::vector<SnapshotInfo>());
  const ReadTxn txn = db.begin_read();
  const std::vector<Table> tables = damage.readable_tables(txn, arguments);
  std::uint64_t records = 0;
  for (const Table& table : tables) records += table.size();
  const std::vector<Json> sketches = sketch_tables(txn, tables, hex, map, damage);
  return json_text({{"name", escape(arguments.db)},
                    {"commit", txn.commit_id()},
                    {"page_size", page_size_of(txn)},
                    {"records", records},
                    {"file", map.as_json()},
                    {"snapshot_count", snapshots.size()},
                    {"snapshots", sketch_snapshots(snapshots)},
                    {"table_count", tables.size()},
                    {"tables", sketches},
                    {"damage", damage.messages()}});
}

}  // namespace coppice::command
