#include "compact/compaction_passes.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

#include "os/process.hpp"
#include "tree/packing.hpp"
#include "tree/training.hpp"

namespace coppice {

using detail::Internals;

CompactionPasses::CompactionPasses(Database& db, const Progress& progress)
    : db_(db),
      store_(*Internals::store(db)),
      progress_(progress),
      ceiling_(store_.pager.file().length()) {}

std::uint64_t CompactionPasses::pages_in(std::uint64_t mebibytes) const {
  return store_.pager.geometry().pages_for(mebibytes << 20U);
}

WriteTxn CompactionPasses::begin(Extent avoided) {
  WriteTxn txn = db_.begin_write();
  page_txn().pack_to_front(avoided);
  const Roots& base = page_txn().base().roots;
  if (last_commit_ && base.commit != last_commit_) {
    has_met_writers_ = true;
    if (base.end > committed_end_) ceiling_ = std::max(ceiling_, base.end);
  }
  return txn;
}

/// Begins a transaction whose budget fits in the file, or else one that may borrow.
WriteTxn CompactionPasses::begin_with_room(Extent avoided) {
  const std::uint64_t least = pages_in(2);
  const std::uint64_t most = pages_in(4);
  // The last step may add the leaves of a whole branch, and the commit a few paths.
  const std::uint64_t reserve = (store_.pager.geometry().page_size() / sizeof(PageRef)) + 32;
  for (;; must_settle_ = true) {
    if (std::exchange(must_settle_, false)) settle();
    WriteTxn txn = begin(avoided);
    const FreePages& free = free_list().free();
    const std::uint64_t room = free.pages() - free.pages_between(avoided.first, avoided.end()) +
                               (std::max(ceiling_, free_list().end()) - free_list().end());
    if (room < least + reserve && !is_settled_) continue;
    budget_ = std::clamp(room - std::min(room, reserve), least, most);
    has_moved_value_ = is_full_ = false;
    return txn;
  }
}

/// Compaction changes no record, so a backup still equals the snapshot that it was made from.
CommitId CompactionPasses::commit(WriteTxn& txn, CommitRequest request) {
  request.durability = Durability::full;
  request.origin = page_txn().base().origin;
  const CommitId base = page_txn().base().roots.commit;
  last_commit_ = std::max(base, CommitId{Internals::state(txn).commit(request).commit});
  committed_end_ = store_.pager.sharing().for_writing().newest().end;
  is_settled_ = false;
  return *last_commit_;
}

void CompactionPasses::settle() {
  using namespace std::chrono_literals;
  WriteTxn txn = begin();
  const CommitId mark = commit(txn, {.trim_file = true});
  for (const auto deadline = std::chrono::steady_clock::now() + 1s;;) {
    txn = begin();
    Internals::state(txn).attempt([&](TreeEditor& editor) { editor.page_txn().make_room(); });
    const auto& held_commits = free_list().held_commits();
    const auto older = std::ranges::subrange(held_commits.begin(), held_commits.lower_bound(mark));
    const bool is_worth_waiting = std::ranges::any_of(older, [&](const auto& held) {
      return held.first > survey_.frozen && held.second.retained_until != kCommitIdLimit;
    });
    if (!is_worth_waiting || std::chrono::steady_clock::now() >= deadline) {
      survey_.frozen = older.empty() ? CommitId{} : older.back().first;
      break;
    }
    txn.abort();
    os::sleep_for(10ms);
  }
  const FreeList& list = free_list();
  survey_.end = {list.end().value - list.free().pages_ending_at(list.end())};
  survey_.needed = {list.end().value - list.free().pages()};
  survey_.live = {survey_.needed.value - list.held_pages()};
  commit(txn, {.trim_file = true});
  is_settled_ = true;
}

void CompactionPasses::change_table(
    const std::string& name,
    const std::function<void(detail::TxnState&, detail::TableState&)>& change) {
  WriteTxn txn = begin();
  detail::TxnState& state = Internals::state(txn);
  if (detail::TableState* const table = state.catalog().find(name)) change(state, *table);
  commit(txn);
}

void CompactionPasses::renew_dictionaries() {
  std::vector<std::string> names = all_tables();
  {
    const WriteTxn txn = begin();
    std::erase_if(names, [&](const std::string& name) {
      const detail::TableState* const table = Internals::state(txn).catalog().find(name);
      const PackingRecord packing = table != nullptr ? table->record().packing : PackingRecord{};
      if (packing.is_stale == 0 && !packing.former.blob.is_stored()) return true;
      // To compress the values again would only add to the file while a pin holds the old ones.
      if (survey_.frozen != CommitId{}) is_erased_data_held_ = true;
      return survey_.frozen != CommitId{};
    });
  }
  for (const std::string& name : names) {
    drop_former_dictionary(name);  // An earlier compaction may have stopped half-way.
    change_table(name, [](detail::TxnState& state, detail::TableState& table) {
      if (table.record().packing.is_stale == 0 || table.tree.dictionaries.former) return;
      state.change(table, begin_retraining);
    });
    drop_former_dictionary(name);
  }
}

void CompactionPasses::drop_former_dictionary(const std::string& name) {
  for_each_stretch({&name, 1}, {}, recompress, std::bind_front(&CompactionPasses::pause, this));
  // Other writers' erases may have moved records past that walk. This one seldom finds any.
  change_table(name, [](detail::TxnState& state, detail::TableState& table) {
    if (!table.tree.dictionaries.former) return;
    for (std::uint64_t rank = 0; rank < table.tree.size();) {
      rank = state.change(table, [&](TreeEditor& editor) { return recompress(editor, rank); });
    }
    state.change(table, end_retraining);
  });
}

void CompactionPasses::repack_leaves() {
  run_unsettled({}, [&](TreeEditor& editor, std::uint64_t rank) {
    return repack(editor, rank, survey_.frozen);
  });
  run({}, [&](TreeEditor& editor, std::uint64_t rank) {
    return renew_separators(editor, rank, survey_.frozen, is_erased_data_held_);
  });
}

void CompactionPasses::wipe_free_pages() {
  bool has_wiped = false;
  for (PageId next{};;) {
    WriteTxn txn = begin();
    if (next == PageId{} && is_any_table_page_held()) is_erased_data_held_ = true;
    // The file is longer than its pages while a reader that may copy it keeps it from being cut.
    const PageId length = store_.pager.file().length();
    for (std::uint64_t left = pages_in(4); left != 0 && next < length;) {
      const PageId rest = std::max(next, free_list().end());
      Extent extent = free_list().free().first_from(next).value_or(
          Extent{rest, length - std::min(rest, length)});
      extent.count = std::min(extent.count, left);
      has_wiped = page_txn().wipe(extent) || has_wiped;
      left -= extent.count;
      next = extent.end();
    }
    if (next < length) continue;
    if (has_wiped) commit(txn, {.even_if_unchanged = true, .trim_file = true});
    return;
  }
}

/// The pages of the snapshot list do not count, as making a snapshot retires one.
bool CompactionPasses::is_any_table_page_held() const {
  const DataFile& file = store_.pager.file();
  std::string bytes;
  std::string room;
  for (const auto& [commit, held] : free_list().held_commits()) {
    if (commit > survey_.frozen) break;
    for (const Retired& retired : held.pages) {
      for (PageId page = retired.extent.first; page < retired.extent.end(); page = page + 1) {
        file.read_node(page, bytes);
        const std::string_view node = bytes.empty() ? "" : file.codec().reveal(page, bytes, room);
        if (node.empty() || load<NodeHeader>(node.data()).table != kSnapshotListId.value) {
          return true;
        }
      }
    }
  }
  return false;
}

void CompactionPasses::move_forward(PageId page) {
  run({}, mover({page, kPageIdLimit - page}, Direction::forward));
}

void CompactionPasses::clear(Extent range) { run(range, mover(range, Direction::any)); }

std::optional<Extent> CompactionPasses::next_range(PageId page) {
  const WriteTxn txn = begin();
  const FreePages& free = free_list().free();
  const PageId end = free_list().end();
  if (page >= end) return std::nullopt;
  const std::optional<Extent> gap = free.first_from({page.value - free.pages_ending_at(page)});
  if (!gap || gap->end() >= end) return std::nullopt;

  // A quarter of the room is left for the leaves and branches that are rewritten on the way.
  const std::uint64_t room = free.longest_before(end) + (std::max(ceiling_, end) - end);
  std::uint64_t left = std::max(room - (room / 4), pages_in(1));
  PageId last = gap->end();
  for (auto hole = free.first_from(last); hole && hole->first - last < left;
       hole = free.first_from(last)) {
    left -= hole->first - last;
    last = hole->end();
  }
  return Extent{gap->end(), std::min(last + left, end) - gap->end()};
}

CompactionPasses::Step CompactionPasses::mover(Extent from, Direction direction) {
  const Judge judge = [=, this](Extent extent, CommitId birth) {
    if (extent.end() <= from.first || extent.first >= from.end() || birth <= survey_.frozen) {
      return Verdict::stay;
    }
    return extent.count == 1 ? Verdict::move : judge_value(extent, direction);
  };
  return [judge](TreeEditor& editor, std::uint64_t rank) { return relocate(editor, rank, judge); };
}

/// A transaction that follows `settle` moves at least one value, so waiting always ends.
Verdict CompactionPasses::judge_value(Extent extent, Direction direction) {
  const PageId place = page_txn().place_for(extent.count);
  if (direction == Direction::forward && place > extent.first) return Verdict::stay;
  const bool borrows = place + extent.count > std::max(ceiling_, page_txn().base().roots.end);
  const std::uint64_t limit = page_txn().size_limit();
  if (borrows && limit != 0 && page_txn().geometry().offset_of(place + extent.count) > limit) {
    has_met_limit_ = true;
    return Verdict::stay;
  }
  must_settle_ = !is_settled_ && (borrows || extent.count > budget_);
  is_full_ =
      must_settle_ || (has_moved_value_ && page_txn().changed_pages() + extent.count > budget_);
  has_moved_value_ = true;
  return is_full_ ? Verdict::wait : Verdict::move;
}

std::vector<std::string> CompactionPasses::all_tables() {
  const WriteTxn txn = begin();
  std::vector<std::string> names = txn.table_names();
  names.emplace_back();
  return names;
}

void CompactionPasses::run(Extent avoided, const Step& step) {
  run_unsettled(avoided, step);
  settle();
}

void CompactionPasses::run_unsettled(Extent avoided, const Step& step) {
  for_each_stretch(all_tables(), avoided, step, std::bind_front(&CompactionPasses::pause, this));
}

void CompactionPasses::pause(Tables visited, std::uint64_t done, std::uint64_t total) {
  if (committed_end_ > ceiling_) give_back_borrowed(visited);
  if (!progress_) return;
  is_settled_ = false;  // The caller may take its time, or begin a reader.
  progress_(done, total);
}

void CompactionPasses::give_back_borrowed(Tables borrowers) {
  const auto move_back = [&](Tables tables) {
    const Step step = mover({ceiling_, kPageIdLimit - ceiling_}, Direction::forward);
    for_each_stretch(tables, {}, step, [](Tables, std::uint64_t, std::uint64_t) {});
    settle();
  };
  settle();
  if (committed_end_ > ceiling_) move_back(borrowers);
  // Another writer may have put pages of any table in the borrowed room.
  if (committed_end_ > ceiling_ && has_met_writers_) move_back(all_tables());
  ceiling_ = std::max(ceiling_, committed_end_);  // What is left has to wait for a later pass.
}

void CompactionPasses::for_each_stretch(Tables tables, Extent avoided, const Step& step,
                                        const Between& between) {
  constexpr std::uint64_t kMostSteps = 2048;
  WriteTxn txn = begin_with_room(avoided);
  std::uint64_t total = 0;
  for (const std::string& name : tables) {
    if (const auto* table = Internals::state(txn).catalog().find(name)) total += table->tree.size();
  }

  // The open transaction has been to the tables from `first` to `current`.
  std::size_t first = 0;
  std::size_t current = 0;
  const auto visited = [&] {
    return tables.first(std::min(current + 1, tables.size())).subspan(first);
  };
  std::uint64_t done = 0;
  std::uint64_t steps = 0;
  const auto through = [&](auto&& find_tree) {
    for (std::uint64_t rank = 0;;) {
      detail::TxnState& state = Internals::state(txn);
      detail::TableState* const table = find_tree(state.catalog());
      if (table == nullptr || rank >= table->tree.size()) return;
      const std::uint64_t next =
          state.change(*table, [&](TreeEditor& editor) { return step(editor, rank); });
      done += next - rank;
      rank = next;
      if (++steps % kMostSteps != 0 && !is_full_ && page_txn().changed_pages() < budget_) continue;
      commit(txn);
      between(visited(), std::min(done, total), total);
      first = current;
      txn = begin_with_room(avoided);
    }
  };
  for (; current < tables.size(); ++current) {
    through([&](detail::Catalog& catalog) { return catalog.find(tables[current]); });
  }
  through([](detail::Catalog& catalog) { return &catalog.list(); });
  through([](detail::Catalog& catalog) { return &catalog.snapshots(); });
  commit(txn);
  between(visited(), total, total);
}

}  // namespace coppice
