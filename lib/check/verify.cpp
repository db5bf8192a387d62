// Checking a whole store.

#include <algorithm>
#include <array>
#include <set>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include "check/page_states.hpp"
#include "check/tree_check.hpp"
#include "db/internals.hpp"
#include "db/meter.hpp"
#include "os/failure.hpp"
#include "os/process.hpp"
#include "tree/lookup.hpp"

namespace coppice {
namespace {

using detail::TableState;

class Verifier final : public TreeCheck::Audit {
 public:
  Verifier(const Pager& pager, const PageReader& pages, const Meta& meta, const Progress& progress)
      : pager_(pager),
        pages_(pages),
        meta_(meta),
        meter_(progress, meta.roots.end.value),
        reached_(meta.roots.end.value),
        seen_by_snapshot_(meta.roots.end.value) {}

  VerifyReport run() {
    report_.commit = meta_.roots.commit.value;
    report_.pages = meta_.roots.end.value;
    check_metas();
    check_free_list();
    check_tables(meta_.roots);
    const Snapshots snapshots = read_snapshots();
    check_for_leaks();
    for (const auto& [name, record] : snapshots) {
      snapshot_ = name;
      check_tables(record.roots);
    }
    return std::move(report_);
  }

  bool is_known(PageId page) override {
    return snapshot_ && (reached_[page.value] || seen_by_snapshot_[page.value]);
  }
  [[nodiscard]] bool has_fault(PageId page) const override {
    return faulty_pages_.contains(page.value);
  }

  bool is_known(const BlobRef& blob) override {
    if (meta_.roots.snapshots.is_empty()) return false;
    constexpr std::uint64_t kMix = 0x9E3779B97F4A7C15U;
    const std::uint64_t mixed =
        ((((blob.checksum * kMix) + blob.birth.value) * kMix) + blob.sealed_size()) * kMix;
    const auto tag = static_cast<std::uint32_t>(mixed >> 32U) | 1U;
    std::uint32_t& last =
        value_tags_[blob.page.value / kTagsInBlock][blob.page.value % kTagsInBlock];
    return std::exchange(last, tag) == tag && snapshot_;
  }

  const char* reach(Extent extent) override {
    meter_.add(extent.count);
    const char* fault = nullptr;
    for (PageId page = extent.first; page < extent.end(); page = page + 1) {
      const bool is_used = !page_states_ || page_states_->is_used(page);
      if (snapshot_) {
        seen_by_snapshot_[page.value] = true;
        if (!is_used && !page_states_->is_held(page)) fault = "is on the free list";
        continue;
      }
      if (!is_used) fault = "is in use, but on the free list too";
      if (reached_[page.value]) fault = "is in use twice";
      reached_[page.value] = true;
    }
    return fault;
  }

  void report(Fault fault, Hides hides) override {
    constexpr std::size_t kListed = 10'000;
    has_hidden_pages_ = has_hidden_pages_ || hides == Hides::pages;
    if (fault.page) faulty_pages_.insert(*fault.page);
    if (snapshot_) fault.message += ", in snapshot " + quote(*snapshot_);
    if (++report_.fault_count <= kListed) report_.faults.push_back(std::move(fault));
  }

 private:
  using Snapshots = std::vector<std::pair<std::string, SnapshotRecord>>;
  static constexpr std::size_t kTagsInBlock = 256;

  /// A slot that is not intact is only known to be a fault beside a commit that was sealed.
  void check_metas() {
    const DataFile& file = pager_.file();
    const MetaSlots metas(file);
    const auto is_newer = [&](std::size_t slot) {
      return metas.has(slot) && metas[slot].roots.commit > meta_.roots.commit;
    };
    const auto is_seal = [&](std::size_t slot) {
      return metas.has(slot) && metas[slot].sealed_from != 0 && metas[slot].roots == meta_.roots;
    };
    if (std::ranges::any_of(kAllMetaSlots, is_newer) ||
        std::ranges::none_of(kAllMetaSlots, is_seal)) {
      return;
    }
    for (const std::size_t slot : kAllMetaSlots) {
      if (metas.has(slot) || metas.page(slot) == MetaPage::rejected()) continue;
      os::sleep_for(std::chrono::milliseconds(20));  // A writer may be half-way.
      if (file.read_metas()[slot] != metas.page(slot)) continue;
      report({.page = (slot * kMetaSize) >> file.geometry().page_shift,
              .message = file.describe_slot(slot) +
                         " fails its checksum; another slot has the commit, "
                         "and the next writer will mend this one"},
             Hides::nothing);
    }
  }

  void check_free_list() {
    const Geometry& geometry = pages_.geometry();
    try {
      page_states_.emplace(pages_, meta_, pager_.name());
    } catch (const DamagedFreeList& damage) {
      report({.page = damage.page(), .message = damage.fault()}, Hides::pages);
      return;
    }
    for (const BlobRef& chunk : page_states_->chunks()) {
      const Extent extent = chunk.extent(geometry);
      const char* fault = reach(extent);
      if (fault == nullptr) continue;
      report({.page = extent.first.value,
              .message = to_string(extent) + " (the free list) " + fault,
              .page_count = extent.count},
             Hides::nothing);
    }
  }

  void check_tree(std::string_view name, const TableRecord& record,
                  const TreeCheck::VisitRecord& visit = {}) {
    TableState table;
    table.assign(record, pager_.options().comparators);
    table.set_name(name);
    table.tree.pages = &pages_;
    if (!table.tree.is_ordered() && !snapshot_) report_.unchecked_orders.emplace_back(name);
    TreeCheck::run(table, *this, visit);
  }

  void check_table(std::string_view name, const TableRecord& record) {
    check_tree(name, record);
    if (snapshot_) return;
    ++report_.tables;
    report_.records += record.root.count();
    if (record.id >= meta_.next_table || !table_ids_.insert(record.id).second) {
      report({.table = std::string(name),
              .message = "table " + quote(name) + " has an id that is not its own"},
             Hides::nothing);
    }
  }

  void check_tables(const Roots& roots) {
    std::optional<TableRecord> unnamed;
    check_tree({}, {.root = roots.catalog, .id = kCatalogId}, [&](const Entry& entry) {
      std::optional<TableRecord> record =
          TableRecord::decode(entry.value.bytes(), pages_.geometry(), roots);
      if (!record || !entry.value.is_plain()) {
        report({.table = std::string(entry.key),
                .message = "the catalog's record of table " + quote(entry.key) + " is impossible"},
               Hides::pages);
      } else if (entry.key.empty()) {
        unnamed = std::move(record);
      } else {
        check_table(entry.key, *record);
      }
    });
    if (snapshot_ && roots.unnamed_has_record != 0 && !unnamed) unnamed = listed_unnamed(roots);
    if (roots.unnamed_has_record != 0 && !unnamed) {
      report({.table = "", .message = "the catalog has no sound record of the unnamed table"},
             Hides::pages);
      return;
    }
    TableRecord record =
        roots.unnamed_has_record != 0 ? unnamed.value_or(TableRecord{}) : TableRecord{};
    record.root = roots.unnamed;
    check_table({}, record);
  }

  /// For a catalog whose first leaf was checked under another commit, and so passed over.
  [[nodiscard]] std::optional<TableRecord> listed_unnamed(const Roots& roots) const {
    try {
      const MaybeValue bytes =
          find({.root = roots.catalog, .id = kCatalogId, .pages = &pages_}, {});
      return TableRecord::decode(bytes.value_or(""), pages_.geometry(), roots);
    } catch (const Error&) {
      return std::nullopt;
    }
  }

  Snapshots read_snapshots() {
    Snapshots snapshots;
    std::set<CommitId> commits;
    check_tree({}, {.root = meta_.roots.snapshots, .id = kSnapshotListId}, [&](const Entry& entry) {
      const auto record =
          SnapshotRecord::decode(entry.value.bytes(), pages_.geometry(), meta_.roots);
      if (record) snapshots.emplace_back(entry.key, *record);
      if (record && commits.insert(record->roots.commit).second && is_kept(record->roots.commit)) {
        return;
      }
      report(
          {.message = "snapshot " + quote(entry.key) + " has an impossible record, or is not held"},
          Hides::nothing);
    });
    if (!page_states_ || has_hidden_pages_) return snapshots;
    for (const auto& [commit, until] : page_states_->held_commits()) {
      if (until != kCommitIdLimit || commits.contains(commit)) continue;
      report({.message = "commit " + to_string(commit) + " is held for a snapshot that is gone"},
             Hides::nothing);
    }
    return snapshots;
  }

  [[nodiscard]] bool is_kept(CommitId commit) const {
    if (!page_states_) return true;
    const auto held = page_states_->held_commits().find(commit);
    return held != page_states_->held_commits().end() && held->second == kCommitIdLimit;
  }

  void check_for_leaks() {
    if (!page_states_ || has_hidden_pages_) return;
    const auto is_leaked = [&](PageId page) {
      return page_states_->is_used(page) && !reached_[page.value];
    };
    for (Extent leak{pages_.geometry().first_page()}; leak.first < pages_.end();
         leak = {leak.end() + 1}) {
      while (is_leaked(leak.end())) ++leak.count;
      if (leak.count == 0) continue;
      report({.page = leak.first.value,
              .message = to_string(leak) + ": neither in use, held nor free",
              .page_count = leak.count},
             Hides::nothing);
    }
  }

  const Pager& pager_;
  const PageReader& pages_;
  const Meta& meta_;
  Meter meter_;
  PageBits reached_;
  PageBits seen_by_snapshot_;
  std::unordered_set<std::uint64_t> faulty_pages_;
  std::optional<PageStates> page_states_;
  std::set<TableId> table_ids_;
  /// By its first page, 32 bits of the reference to each large value that has been checked.
  std::unordered_map<std::uint64_t, std::array<std::uint32_t, kTagsInBlock>> value_tags_;
  std::optional<std::string>
      snapshot_;  ///< The one being checked, once the newest commit has been.
  bool has_hidden_pages_ = false;
  VerifyReport report_;
};

}  // namespace

VerifyReport Database::verify(const Progress& progress) const {
  Meta meta;
  const ReadTxn txn = detail::Internals::begin_read(*this, meta);
  const detail::TxnState& state = detail::Internals::state(txn);
  return reporting_no_memory(state.file(), [&] {
    VerifyReport report = Verifier(state.store().pager, state.pages(), meta, progress).run();
    report.recovery = recovery();
    return report;
  });
}

}  // namespace coppice
