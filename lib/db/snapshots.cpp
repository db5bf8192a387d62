// Named snapshots: pins that are stored.

#include "db/snapshots.hpp"

#include <algorithm>

#include "db/appender.hpp"
#include "db/internals.hpp"
#include "db/table_diff.hpp"
#include "os/failure.hpp"
#include "os/process.hpp"
#include "tree/edit.hpp"
#include "tree/lookup.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice {
namespace detail {
namespace {

SnapshotRecord decode(TxnState& txn, std::string_view name, std::string_view bytes) {
  const auto record = SnapshotRecord::decode(bytes, txn.pages().geometry(), txn.catalog().roots());
  if (!record) fail_corrupt(txn.file(), "the record of snapshot " + quote(name) + " is impossible");
  return *record;
}

void make_like(WriteTxn& txn, std::string_view name, const TableState* now,
               const TableState* wanted) {
  if (wanted == nullptr) {
    txn.drop_table(name);
  } else if (can_be_merged(now, wanted) && now->tree.is_ordered()) {
    MutableTable table = txn.table(name);
    table.set_types(wanted->options.key_type, wanted->options.value_type);
    diff_records(*now, *wanted, [&](std::string_view key, MaybeValue before, MaybeValue after) {
      if (after) {
        table.put(key, *after);
      } else if (before) {
        table.erase(key, *before);
      }
    });
  } else {
    const Table table = replace_table(txn, name, wanted->options);
    copy_records(Internals::state(txn), Internals::state(table), *wanted);
  }
}

SnapshotRecord snapshot_named(TxnState& txn, std::string_view name) {
  const MaybeValue bytes = find(txn.catalog().snapshots().tree, name);
  if (!bytes) fail(Errc::not_found, txn.file(), "has no snapshot " + quote(name));
  return decode(txn, name, *bytes);
}

std::vector<std::pair<std::string, SnapshotRecord>> list_snapshots(TxnState& txn) {
  std::vector<std::pair<std::string, SnapshotRecord>> all;
  TreeCursor cursor(txn.catalog().snapshots().tree);
  for (bool more = cursor.to_edge(Edge::first); more; more = cursor.next()) {
    all.emplace_back(cursor.key(), decode(txn, cursor.key(), cursor.value()));
  }
  std::ranges::sort(all, {}, [](const auto& named) { return named.second.roots.commit; });
  return all;
}

}  // namespace

SnapshotRecord turn_to_snapshot(TxnState& txn, std::string_view name) {
  SnapshotRecord record = snapshot_named(txn, name);
  txn.read_from(record.roots);
  return record;
}

}  // namespace detail

using detail::Internals;
using detail::TableState;
using detail::TxnState;

ReadTxn Database::begin_read(std::string_view snapshot) const {
  ReadTxn txn = begin_read();
  turn_to_snapshot(Internals::state(txn), snapshot);
  return txn;
}

std::vector<SnapshotInfo> Database::snapshots() const {
  const ReadTxn txn = begin_read();
  TxnState& state = Internals::state(txn);
  return reporting_no_memory(state.file(), [&] {
    // Whatever the file says, the time must fit the clock.
    constexpr std::int64_t kLatestMs = std::int64_t{1} << 43U;
    std::vector<SnapshotInfo> infos;
    for (auto& [name, record] : detail::list_snapshots(state)) {
      const std::chrono::milliseconds created(
          std::clamp<std::int64_t>(record.created_ms, 0, kLatestMs));
      infos.push_back({std::move(name), record.roots.commit.value,
                       std::chrono::system_clock::time_point(created)});
    }
    return infos;
  });
}

void Database::create_snapshot(std::string_view name) {
  const std::string& file = Internals::store(*this)->pager.name();
  if (name.empty() || name.size() > detail::kMaxName) {
    fail(Errc::invalid_argument, file,
         "a snapshot's name takes 1 to " + std::to_string(detail::kMaxName) + " bytes");
  }
  WriteTxn txn = begin_write();
  TxnState& state = Internals::state(txn);
  SnapshotRecord record{.roots = state.catalog().roots(),
                        .id = {os::random_u64() | kCommitIdLimit.value, os::random_u64()},
                        .created_ms = os::coarse_time_ms()};
  record.roots.snapshots = {};
  state.check_room(state.catalog().snapshots(), name, sizeof record);
  const bool added = state.change(state.catalog().snapshots(), [&](TreeEditor& editor) {
    editor.page_txn().retain({.commit = record.roots.commit, .until = kCommitIdLimit});
    return put(editor, name, {bytes_of(record)}, IfPresent::keep);
  });
  if (!added) fail(Errc::already_exists, file, "has a snapshot " + quote(name) + " already");
  // Unsynced, the pages that it holds would lengthen a recovery.
  state.commit({.durability = Durability::full});
}

bool Database::drop_snapshot(std::string_view name) {
  WriteTxn txn = begin_write();
  TxnState& state = Internals::state(txn);
  if (!find(state.catalog().snapshots().tree, name)) return false;
  const CommitId commit = detail::snapshot_named(state, name).roots.commit;
  state.change(state.catalog().snapshots(), [&](TreeEditor& editor) {
    // Making a snapshot is a commit, so no other has the same one.
    editor.page_txn().retain({.commit = commit, .until = editor.page_txn().id()});
    erase(editor, {.key = name});
  });
  state.commit({.durability = Durability::full});
  return true;
}

/// A retired page never becomes live again, so this applies the diff rather than adopt the roots.
void Database::restore_snapshot(std::string_view name) {
  WriteTxn txn = begin_write();
  const ReadTxn now = begin_read();
  const ReadTxn wanted = begin_read(name);
  reporting_no_memory(Internals::state(txn).file(), [&] {
    for_each_changed_table(
        Internals::state(now), Internals::state(wanted),
        [&](std::string_view table, const TableState* before, const TableState* after) {
          detail::make_like(txn, table, before, after);
        });
  });
  Internals::state(txn).commit({.durability = Durability::full});
}

}  // namespace coppice
