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
  record.options.compress_values = format.is_packed();
  record.options.value_alignment = format.alignment();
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
    ReusedRoom room;
    open(catalog, {}, {.root = damaged_.roots().catalog, .id = kCatalogId});
    const auto take = [&](std::string_view name, ValueParts& value) {
      const std::optional<TableRecord> record = decode(name, value.whole(room));
      return record && listed_.emplace(name, *record).second;
    };
    TreeRescue rescue(damaged_, catalog.tree, report_, meter_, take);
    if (damaged_.has_meta()) return rescue.walk();
    rescue.walk_from_guess();
    return false;
  }

  [[nodiscard]] TableRecord guess_record(TableId id) {
    const auto [root, fault] = damaged_.pages().open(damaged_.guess_root(id));
    return fault == nullptr ? record_from(root.format().of_table(), id) : TableRecord{.id = id};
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
    std::map<TableId, std::pair<std::string, TableRecord>> records;
    std::map<TableId, CommitId> births;
    damaged_.for_each_node([&](const PageRef& ref, Node leaf) {
      if (leaf.header().table != kCatalogId.value || !leaf.is_leaf() ||
          leaf.format() != NodeFormat{}) {
        return;
      }
      for (std::size_t slot = 0; slot < leaf.slots(); ++slot) {
        const Cell cell = leaf.cell(slot);
        const auto record = decode(cell.stored_key, cell.value.bytes());
        if (!record || ref.birth() < births[record->id]) continue;
        births[record->id] = ref.birth();
        records[record->id] = {std::string(cell.stored_key), *record};
      }
    });
    return records;
  }

  /// Each dictionary is stored twice, and either copy will do.
  void rescue_dictionaries(Tree& tree, Root root) {
    const auto dictionary_of = [](const Dictionary::Copy& copy) {
      return std::make_shared<const Dictionary>(DictionaryRef{.tag = copy.header.tag},
                                                zstd::Compressor::make(copy.bytes));
    };
    const auto slots = {&tree.dictionaries.current, &tree.dictionaries.former};
    if (root == Root::guessed) {
      std::vector<Dictionary::Copy> copies = damaged_.dictionaries_of(tree.id);
      for (auto* const slot : slots) {
        if (copies.empty()) return;
        const Dictionary::Copy newest =
            std::ranges::max(copies, {}, [](const auto& copy) { return copy.header.birth; });
        *slot = dictionary_of(newest);
        std::erase_if(copies,
                      [&](const auto& copy) { return copy.header.tag == newest.header.tag; });
      }
      return;
    }
    for (auto* const slot : slots) {
      if (!*slot || tree.pages->load((*slot)->ref().blob)) continue;
      const auto [blob, tag] = (*slot)->ref();
      const Extent extent = blob.extent(tree.pages->geometry());
      *slot = nullptr;
      for (const Dictionary::Copy& copy : damaged_.dictionaries_in(extent)) {
        if (copy.header.table == tree.id && copy.header.tag == tag) *slot = dictionary_of(copy);
      }
      const char* const outcome = *slot ? "holds a damaged dictionary, whose second copy was used"
                                        : "holds a dictionary that is lost";
      report_.warnings.push_back(tree.fault_at(extent, {}, outcome).message);
    }
  }

  void copy(const std::string& name, const TableRecord& record, Root root) {
    TableState source;
    open(source, name, record);
    if (record.options.compress_values) rescue_dictionaries(source.tree, root);
    detail::Appender appender(
        Internals::state(txn_),
        Internals::state(Internals::table_in_any_order(txn_, name, record.options)));
    TreeRescue rescue(damaged_, source.tree, report_, meter_,
                      [&](std::string_view key, ValueParts& value) {
                        const bool is_taken = appender.try_copy(key, value);
                        if (is_taken) ++report_.records;
                        return is_taken;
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
                      const Comparators& comparators, const Progress& progress,
                      const std::optional<Secret>& secret) {
  return reporting_no_memory(damaged.native(), [&] {
    SalvageReport report;
    DamagedStore source(damaged, secret, report.warnings);
    FreshStore fresh(output, source.file(), comparators, {.key = source.wrapped_key()});
    fresh.db().write(
        [&](WriteTxn& txn) { Salvager(source, txn, comparators, report, progress).run(); });
    fresh.publish();
    return report;
  });
}

}  // namespace coppice
