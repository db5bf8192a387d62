// Writing what is left of a damaged store to a new one.

#include "coppice/salvage.hpp"

#include <algorithm>
#include <set>

#include "check/tree_rescue.hpp"
#include "db/appender.hpp"
#include "db/fresh_store.hpp"
#include "db/internals.hpp"
#include "os/failure.hpp"
#include "page/page_codec.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;

/// As much of a table's record as one of its pages tells.
TableRecord record_from(NodeFormat format, TableId id) {
  constexpr std::array<const char*, 4> kOrders = {order::bytes, order::descending, order::from_end,
                                                  "unknown"};
  TableRecord record{.id = id, .value_width = format.value_width};
  record.options.key_order = kOrders.at(static_cast<std::size_t>(format.keys()));
  record.options.compress_prefixes = format.is_compressed();
  if (!format.is_multimap()) return record;
  record.options.duplicates =
      format.value_width != 0 ? Duplicates::fixed_width : Duplicates::sorted;
  record.options.value_order = kOrders.at(static_cast<std::size_t>(format.values()));
  return record;
}

class Salvager {
 public:
  Salvager(DamagedStore& damaged, WriteTxn& txn, const Comparators& comparators,
           SalvageReport& report, const Progress& progress)
      : damaged_(damaged),
        txn_(txn),
        comparators_(comparators),
        report_(report),
        meter_(progress, damaged.pages().end().value) {}

  void run() {
    const Roots& roots = damaged_.roots();
    report_.commit = roots.commit.value;
    const bool has_whole_catalog = read_catalog();
    const bool is_listed = listed_.contains("");
    TableRecord& unnamed = listed_[""];
    if (!is_listed && (roots.unnamed_has_record != 0 || !damaged_.has_meta())) {
      unnamed = guess_record(kUnnamedTableId);
      if (roots.unnamed_has_record != 0 || unnamed.format() != NodeFormat{}) {
        report_.warnings.emplace_back(
            "the catalog's record of the unnamed table is lost, so its options are guesses");
      }
    }
    unnamed.root = roots.unnamed;
    for (const auto& [name, record] : listed_) {
      copy(name, record, damaged_.has_meta() || !name.empty() ? Root::known : Root::guessed);
    }
    if (!has_whole_catalog) copy_unlisted();
    if (!roots.snapshots.is_empty()) {
      report_.warnings.emplace_back("named snapshots are not salvaged");
    }
  }

 private:
  enum class Root : std::uint8_t { known, guessed };

  void open(TableState& table, std::string_view name, const TableRecord& record) const {
    table.assign(record, comparators_);
    table.set_name(name);
    table.tree.pages = &damaged_.pages();
  }

  /// A record is judged as if the file were whole, so that one whose root was cut off is kept.
  [[nodiscard]] std::optional<TableRecord> decode(std::string_view name,
                                                  std::string_view bytes) const {
    if (name.size() > detail::kMaxName) return std::nullopt;
    return TableRecord::decode(bytes, damaged_.pages().geometry(),
                               {.commit = damaged_.roots().commit, .end = kPageIdLimit});
  }

  bool read_catalog() {
    TableState catalog;
    open(catalog, {}, {.root = damaged_.roots().catalog, .id = kCatalogId});
    const auto take = [&](std::string_view name, std::string_view bytes) {
      const std::optional<TableRecord> record = decode(name, bytes);
      return record && listed_.emplace(name, *record).second;
    };
    TreeRescue rescue(damaged_, catalog.tree, report_, meter_, take);
    if (damaged_.has_meta()) return rescue.walk();
    rescue.walk_from_guess();
    return false;
  }

  [[nodiscard]] TableRecord guess_record(TableId id) {
    const auto [root, fault] = damaged_.pages().open(damaged_.guess_root(id));
    return fault == nullptr ? record_from(root.format(), id) : TableRecord{.id = id};
  }

  /// The tables that have pages in the file, but whose records died with the catalog.
  void copy_unlisted() {
    std::set<TableId> known{kUnnamedTableId, kCatalogId, kSnapshotListId};
    for (const auto& [name, record] : listed_) known.insert(record.id);
    const auto former = former_records();
    for (const auto& [id, pages] : damaged_.orphans()) {
      if (known.contains(id)) continue;
      std::string name = "table-" + to_string(id);
      TableRecord record = guess_record(id);
      const auto old = former.find(id);
      if (old != former.end() && old->second.second.format() == record.format()) {
        std::tie(name, record) = old->second;
      }
      if (txn_.has_table(name)) name = "table-" + to_string(id);
      while (txn_.has_table(name)) name += '_';

      record.root = damaged_.guess_root(id);
      report_.warnings.push_back(
          "the catalog's record of table " + quote(name) +
          " is lost, so its name, options and root are guesses, and records may be missing" +
          (damaged_.knows_free_pages() ? "" : "; it may be an older or a dropped table"));
      copy(name, record, Root::guessed);
    }
  }

  /// What old catalog leaves, out of use but not yet overwritten, say of each table.
  [[nodiscard]] std::map<TableId, std::pair<std::string, TableRecord>> former_records() const {
    const PageReader& pages = damaged_.pages();
    std::multimap<CommitId, Node> leaves;
    for (PageId page = pages.geometry().first_page(); page < pages.end(); page = page + 1) {
      const Node node(pages.bytes_in({page, 1}).data());
      if (node.header().table != kCatalogId.value || !node.is_leaf() ||
          node.format() != NodeFormat{}) {
        continue;
      }
      if (const auto ref = pages.codec().identify(page, node.data())) {
        leaves.emplace(ref->birth(), node);
      }
    }
    std::map<TableId, std::pair<std::string, TableRecord>> records;
    for (const auto& [birth, leaf] : leaves) {
      for (std::size_t slot = 0; slot < leaf.slots(); ++slot) {
        const Cell cell = leaf.cell(slot);
        if (const auto record = decode(cell.stored_key, cell.value.bytes())) {
          records[record->id] = {std::string(cell.stored_key), *record};
        }
      }
    }
    return records;
  }

  void copy(const std::string& name, const TableRecord& record, Root root) {
    TableState source;
    open(source, name, record);
    detail::Appender appender(
        Internals::state(txn_),
        Internals::state(Internals::table_in_any_order(txn_, name, record.options)));
    TreeRescue rescue(damaged_, source.tree, report_, meter_,
                      [&](std::string_view key, std::string_view value) {
                        try {
                          appender.check(key, value);
                        } catch (const Error& error) {
                          if (error.code() != Errc::invalid_argument) throw;
                          return false;
                        }
                        appender.add(key, value);
                        ++report_.records;
                        return true;
                      });
    if (root == Root::known) {
      rescue.walk();
    } else {
      rescue.walk_from_guess();
    }
    appender.finish();
    ++report_.tables;
  }

  DamagedStore& damaged_;
  WriteTxn& txn_;
  const Comparators& comparators_;
  SalvageReport& report_;
  Meter meter_;
  std::map<std::string, TableRecord, std::less<>> listed_;
};

}  // namespace

SalvageReport salvage(const std::filesystem::path& damaged, const std::filesystem::path& output,
                      const Comparators& comparators, const Progress& progress) {
  return reporting_no_memory(damaged.native(), [&] {
    SalvageReport report;
    DamagedStore source(damaged, report.warnings);
    FreshStore fresh(output, source.file(), comparators);
    fresh.db().write(
        [&](WriteTxn& txn) { Salvager(source, txn, comparators, report, progress).run(); });
    fresh.publish();
    return report;
  });
}

}  // namespace coppice
