#include "view/picture.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <span>

#include "coppice/inspect.hpp"
#include "io/progress_bar.hpp"
#include "store.hpp"
#include "text/amounts.hpp"
#include "text/encodings.hpp"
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

std::string label(std::string_view bytes, bool hex = false) {
  if (!hex) return escape_start(bytes, kShownBytes);
  return to_hex(bytes.substr(0, kShownBytes)) + (bytes.size() > kShownBytes ? "…" : "");
}

/// Describes pages, each with what lies under it, in about as many bytes as it is given.
class TreeSketcher {
 public:
  TreeSketcher(const ReadTxn& txn, const std::vector<Fault>& faults, bool hex)
      : txn_(txn), hex_(hex) {
    for (const Fault& fault : faults) damaged_.insert(fault.page.value_or(0));
  }

  Json sketch(std::uint64_t number, std::uint64_t records, std::size_t budget) {
    Json node;
    node.add("page", number).add("records", records);
    if (damaged_.contains(number)) return node.add("damaged", true);
    const PageInfo page = inspect_page(txn_, number);
    ++pages_;
    node.add("used", page.used_bytes).add("birth", page.birth).add("level", page.level);
    if (page.entries.empty()) return node;
    if (page.kind == PageKind::branch) {
      node.add("fanout", page.entries.size());
      return node.add("children", sketch_children(page, left_of(budget, node.size())));
    }
    node.add("first", label(page.entries.front().key, hex_));
    node.add("last", label(page.entries.back().key, hex_));
    return node.add("rows", sketch_records(page, left_of(budget, node.size())));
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
        children.emplace_back(sketch(entry.page, entry.size, share)).add("from", from);
      }
      if (next < end) children.push_back(summarise(entries.subspan(next, end - next)));
      next = end;
      for (const Json& child : std::span(children).subspan(start)) {
        budget = left_of(budget, child.size() + 2);
      }
    }
    return children;
  }

  [[nodiscard]] Json summarise(std::span<const PageEntry> entries) const {
    std::uint64_t records = 0;
    for (const PageEntry& entry : entries) records += entry.size;
    const auto is_damaged = [&](const PageEntry& entry) { return damaged_.contains(entry.page); };
    Json run;
    if (std::ranges::any_of(entries, is_damaged)) run.add("damaged", true);
    return run.add("skipped", entries.size())
        .add("records", records)
        .add("from", separator(entries.front()));
  }

  [[nodiscard]] std::string separator(const PageEntry& entry) const {
    return label(entry.key, hex_);
  }

  [[nodiscard]] std::vector<Json> sketch_records(const PageInfo& page, std::size_t budget) const {
    std::vector<Json> rows;
    for (const PageEntry& entry : page.entries) {
      Json row;
      row.add("key", label(entry.key, hex_));
      if (entry.page != 0) {
        row.add("large", entry.size);
      } else if (!entry.value.empty()) {
        row.add("value", label(entry.value, hex_));
      }
      if (row.size() + 2 > budget) break;
      budget -= row.size() + 2;
      rows.push_back(std::move(row));
    }
    return rows;
  }

  const ReadTxn& txn_;
  bool hex_;
  std::set<std::uint64_t> damaged_;
  std::uint64_t pages_ = 0;
};

/// The first or the last key, unless the way to it is damaged.
std::string edge_label(const Table& table, bool (Cursor::*move)(), bool hex) {
  return Damage()
      .attempt([&] {
        Cursor cursor = table.cursor();
        return (cursor.*move)() ? label(cursor.key(), hex) : "";
      })
      .value_or("?");
}

Json sketch_table(const ReadTxn& txn, const Table& table, const TableInfo& info, std::size_t budget,
                  bool hex) {
  const TableStats& stats = info.stats;
  Json sketch;
  sketch.add("name", label(table.name()))
      .add("kind", describe_kind(table.options()))
      .add("records", stats.records)
      .add("depth", stats.depth)
      .add("branches", stats.branch_pages)
      .add("leaves", stats.leaf_pages)
      .add("value_pages", stats.large_value_pages)
      .add("leaf_fill", stats.leaf_fill)
      .add("damaged_pages", info.faults.size())
      .add("first", edge_label(table, &Cursor::first, hex))
      .add("last", edge_label(table, &Cursor::last, hex));
  TreeSketcher sketcher(txn, info.faults, hex);
  if (stats.depth != 0) sketch.add("root", sketcher.sketch(stats.root_page, stats.records, budget));
  return sketch.add("pages_shown", sketcher.pages());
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
    sketches.emplace_back()
        .add("name", label(snapshot.name))
        .add("commit", snapshot.commit)
        .add("created", show_time(snapshot.created));
  }
  return sketches;
}

}  // namespace

std::string describe_store(const Database& db, const Arguments& arguments, Damage& damage) {
  FileMap map(damage.attempt([&] { return page_map(db); }).value_or(std::vector<PageRun>()));
  const auto snapshots =
      damage.attempt([&] { return db.snapshots(); }).value_or(std::vector<SnapshotInfo>());
  const ReadTxn txn = db.begin_read();
  const std::vector<Table> tables = damage.readable_tables(txn, arguments);
  std::uint64_t records = 0;
  for (const Table& table : tables) records += table.size();
  const std::vector<Json> sketches = sketch_tables(txn, tables, arguments.hex, map, damage);
  return Json()
      .add("name", escape(arguments.db))
      .add("commit", txn.commit_id())
      .add("page_size", page_size_of(txn))
      .add("records", records)
      .add("file", map.as_json())
      .add("snapshot_count", snapshots.size())
      .add("snapshots", sketch_snapshots(snapshots))
      .add("table_count", tables.size())
      .add("tables", sketches)
      .add("damage", damage.messages())
      .text();
}

}  // namespace coppice::command
