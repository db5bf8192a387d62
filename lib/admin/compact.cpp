// Compaction in place: repack, move to the front, cut.

#include <algorithm>
#include <utility>

#include "db/internals.hpp"
#include "os/failure.hpp"
#include "os/process.hpp"
#include "tree/rewrite.hpp"

namespace coppice {
namespace {

using detail::Internals;
using detail::TableState;
using detail::TxnState;

/// Every step is an ordinary durable transaction, so a crash or a kill loses nothing.
class Compactor {
 public:
  Compactor(Database& db, const Progress& progress)
      : db_(db), store_(*Internals::store(db)), progress_(progress) {}

  CompactReport run() {
    // Other writers put pages anywhere, so one round may not do.
    constexpr int kRounds = 6;
    CompactReport report{.bytes_before = file_size()};
    settle();
    for_each_stretch(
        {}, [&](TreeEditor& editor, std::uint64_t rank) { return repack(editor, rank, frozen_); });
    settle();
    for (int round = 0; round < kRounds && !is_tight(); ++round) {
      const PageId before = end_;
      move({needed_, kPageIdLimit - needed_}, {});
      if (end_ < before || is_tight()) continue;
      if (frozen_ != CommitId{} || std::exchange(has_evacuated_, true)) break;
      evacuate();
    }
    report.bytes_after = file_size();
    if (frozen_ != CommitId{} && end_ > loosely(live_)) report.unfinished = describe_pin();
    return report;
  }

 private:
  [[nodiscard]] std::uint64_t file_size() const { return store_.pager.file().file().status().size; }

  /// The bytes that the open transaction will have written by its end.
  [[nodiscard]] std::uint64_t changed_bytes() const {
    PageTxn& txn = store_.page_txn();
    return txn.dirty().bytes() + txn.geometry().bytes_in(txn.space().use().taken.pages());
  }

  /// The last commits of a round leave a few pages behind.
  [[nodiscard]] static PageId loosely(PageId end) { return end + (end.value / 32) + 8; }
  [[nodiscard]] bool is_tight() const { return end_ <= loosely(needed_); }

  WriteTxn begin(Placement placement) {
    WriteTxn txn = db_.begin_write();
    store_.page_txn().space().allocator().set_placement(placement);
    return txn;
  }

  /// Compaction changes no record, so a backup still equals the snapshot that it was made from.
  CommitId commit(WriteTxn& txn, CommitRequest request = {}) {
    request.durability = Durability::full;
    request.origin = store_.page_txn().base().origin;
    return {Internals::state(txn).commit(request).commit};
  }

  /// Frees what the last commits retired, waiting a little for their readers, and cuts the file.
  void settle() {
    constexpr int kWaits = 100;
    WriteTxn txn = begin({});
    const CommitId mark = commit(txn, {.trim_file = true});
    for (int waits = 0;; ++waits) {
      txn = begin({});
      Internals::state(txn).attempt([&](TreeEditor& editor) { editor.page_txn().make_room(); });
      const auto& held_commits = store_.page_txn().space().free_list().held_commits();
      const auto older =
          std::ranges::subrange(held_commits.begin(), held_commits.lower_bound(mark));
      const bool is_worth_waiting = std::ranges::any_of(older, [&](const auto& held) {
        return held.first > frozen_ && held.second.retained_until != kCommitIdLimit;
      });
      if (!is_worth_waiting || waits == kWaits) {
        frozen_ = older.empty() ? CommitId{} : older.back().first;
        break;
      }
      txn.abort();
      os::sleep_for(std::chrono::milliseconds(10));
    }
    measure();
    commit(txn, {.trim_file = true});
  }

  void measure() {
    const FreeList& list = store_.page_txn().space().free_list();
    end_ = {list.end().value - list.free().pages_ending_at(list.end())};
    needed_ = {list.end().value - list.free().pages()};
    live_ = {needed_.value - list.held_pages()};
    first_free_ = list.free().first_from({}).value_or(Extent{end_}).first;
    has_size_limit_ = store_.page_txn().size_limit().bytes() != 0;
  }

  void move(Extent from, Placement placement) {
    const ShouldMove should_move = [&](Extent extent, CommitId birth) {
      return extent.end() > from.first && extent.first < from.end() && birth > frozen_;
    };
    for_each_stretch(placement, [&](TreeEditor& editor, std::uint64_t rank) {
      return relocate(editor, rank, should_move);
    });
    settle();
  }

  /// Large values do not fit the holes in front. So this clears the front for the next round.
  void evacuate() {
    if (!has_size_limit_ && first_free_ < needed_) {
      move({first_free_, needed_ - first_free_}, {needed_});
    }
  }

  /// Takes `step` through every tree, in transactions of bounded size.
  template <class Step>
  void for_each_stretch(Placement placement, Step&& step) {
    constexpr std::uint64_t kMostBytes = std::uint64_t{4} << 20U;
    constexpr std::uint64_t kMostSteps = 2048;
    WriteTxn txn = begin(placement);
    std::vector<std::string> names = txn.table_names();
    names.emplace_back();
    std::uint64_t total = 0;
    for (const std::string& name : names) total += txn.table(name).size();

    std::uint64_t done = 0;
    std::uint64_t steps = 0;
    const auto through = [&](auto&& find_tree) {
      for (std::uint64_t rank = 0;;) {
        TxnState& state = Internals::state(txn);
        TableState* const table = find_tree(state.catalog());
        if (table == nullptr || rank >= table->tree.size()) return;
        const std::uint64_t next =
            state.change(*table, [&](TreeEditor& editor) { return step(editor, rank); });
        done += next - rank;
        rank = next;
        if (++steps % kMostSteps != 0 && changed_bytes() < kMostBytes) continue;
        commit(txn);
        if (progress_) progress_(std::min(done, total), total);
        txn = begin(placement);
      }
    };
    for (const std::string& name : names) {
      through([&](detail::Catalog& catalog) { return catalog.find(name); });
    }
    through([](detail::Catalog& catalog) { return &catalog.list(); });
    through([](detail::Catalog& catalog) { return &catalog.snapshots(); });
    commit(txn);
    if (progress_) progress_(total, total);
  }

  [[nodiscard]] std::string describe_pin() const {
    const std::string pages = " holds pages of commit " + to_string(frozen_);
    for (const SnapshotInfo& snapshot : db_.snapshots()) {
      if (snapshot.commit != frozen_.value) continue;
      return "snapshot " + quote(snapshot.name) + pages + "; drop it and compact again";
    }
    std::string reader = "a reader";
    for (const PinInfo& pin : store_.pager.sharing().list_pins()) {
      if (pin.commit == frozen_ && pin.process != 0) {
        reader = "a reader in process " + std::to_string(pin.process);
      }
    }
    return reader + pages + "; compact again once it has ended";
  }

  Database& db_;
  detail::Store& store_;
  const Progress& progress_;
  CommitId frozen_{};  ///< The newest lasting pin. Moving a page that it sees would free nothing.
  PageId end_{};
  PageId needed_{};  ///< The end if no page were free.
  PageId live_{};    ///< The end if none were held either.
  PageId first_free_{};
  bool has_size_limit_ = false;
  bool has_evacuated_ = false;
};

}  // namespace

CompactReport Database::compact(const Progress& progress) {
  return reporting_no_memory(Internals::store(*this)->pager.name(),
                             [&] { return Compactor(*this, progress).run(); });
}

}  // namespace coppice
