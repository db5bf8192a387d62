#include "db/edits.hpp"

#include <string>

namespace coppice::detail {
namespace {

/// Returns `place(editor)`, once the table is known to take such a record.
template <class Place>
bool admit_record(const TableHandle& handle, std::string_view key, std::string_view value,
                  Place&& place) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.check_record(key, value.size());
  txn.check_room(table, key, value.size());
  return txn.change(table, [&](TreeEditor& editor) {
    table.take_widths(key, value.size());
    const bool placed = place(editor);
    const PageTxn& pages = editor.page_txn();
    if (placed && pages.has_appended_batch() && pages.is_mostly_appended() &&
        !txn.keeps_pages_in_memory()) {
      txn.spill_behind_last_leaf(table, Writeback::early);
    }
    return placed;
  });
}

/// Reserves a value where `descend(editor, key)` leads, which returns a `Landing`.
template <class Descend>
std::span<char> admit_reservation(const TableHandle& handle, std::string_view key, std::size_t size,
                                  Descend&& descend) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.check_record(key, size);
  txn.check_room(table, key, size);
  return txn.attempt([&](TreeEditor& editor) {
    // Spilling comes first here, as the value must stay in memory until it has been filled.
    const std::string own_key(key);
    const std::uint64_t epoch = txn.epoch();
    txn.end_change();
    if (txn.epoch() != epoch) key = own_key;  // It may have lain in a page that has gone.
    txn.begin_change(table);
    txn.note_reservation();
    table.take_widths(key, size);
    return reserve_here(editor, key, size, descend(editor, key));
  });
}

/// Spares `at` a descent after an edit that began in `epoch`, unless pages have moved.
bool follow_edit(TxnState& txn, std::uint64_t epoch, TreeCursor& at) {
  TreeEditor& editor = txn.store().editor();
  return txn.epoch() == epoch && editor.has_kept_path() && at.follow(editor.path());
}

}  // namespace

bool put_record(const TableHandle& handle, std::string_view key, std::string_view value,
                IfPresent if_present, std::uint64_t* rank) {
  table_of(handle).require_order();
  return admit_record(handle, key, value, [&](TreeEditor& editor) {
    return put(editor, key, value, if_present, rank);
  });
}

bool append_record(const TableHandle& handle, std::string_view key, std::string_view value) {
  table_of(handle).require_order();
  return admit_record(handle, key, value,
                      [&](TreeEditor& editor) { return append(editor, key, value); });
}

std::span<char> reserve_record(const TableHandle& handle, std::string_view key, std::size_t size,
                               std::uint64_t* rank) {
  table_of(handle).require_order();
  return admit_reservation(handle, key, size, [&](TreeEditor& editor, std::string_view kept_key) {
    const bool is_empty = editor.tree().root.is_empty();
    const bool found = !is_empty && editor.tree().descend(editor.path(), {kept_key});
    if (rank != nullptr) *rank = is_empty ? 0 : editor.path().rank();
    return found ? Landing::on_record : Landing::in_gap;
  });
}

bool erase_record(const TableHandle& handle, const Probe& probe) {
  TableState& table = table_of(handle);
  table.require_order();
  return handle.txn.state->change(table, [&](TreeEditor& editor) { return erase(editor, probe); });
}

bool replace_record_at(const TableHandle& handle, TreeCursor& at, std::string_view key,
                       std::string_view value) {
  const std::uint64_t epoch = TxnState::of(handle.txn).epoch();
  admit_record(handle, key, value, [&](TreeEditor& editor) {
    editor.path() = at.path();
    replace_here(editor, key, value);
    return true;
  });
  return follow_edit(*handle.txn.state, epoch, at);
}

std::span<char> reserve_record_at(const TableHandle& handle, std::uint64_t rank,
                                  std::string_view key, std::size_t size) {
  return admit_reservation(handle, key, size, [&](TreeEditor& editor, std::string_view /*key*/) {
    editor.tree().descend_to_rank(editor.path(), rank);
    return Landing::on_record;
  });
}

bool erase_record_at(const TableHandle& handle, TreeCursor& at) {
  const std::uint64_t epoch = TxnState::of(handle.txn).epoch();
  handle.txn.state->change(table_of(handle), [&](TreeEditor& editor) {
    editor.path() = at.path();
    erase_here(editor);
  });
  return follow_edit(*handle.txn.state, epoch, at);
}

std::uint64_t erase_records(const TableHandle& handle, std::uint64_t first, std::uint64_t last) {
  TableState& table = table_of(handle);
  if (first >= last) return 0;
  handle.txn.state->change(table, [&](TreeEditor& editor) { erase_ranks(editor, first, last); });
  return last - first;
}

}  // namespace coppice::detail
