#include "db/edits.hpp"

#include <string>

#include "db/staged_value.hpp"
#include "os/failure.hpp"

namespace coppice::detail {
namespace {

/// Returns `place(editor)`, for a record that the table is known to take.
template <class Place>
bool place_record(TxnState& txn, TableState& table, std::string_view key, std::size_t value_size,
                  Place&& place) {
  return txn.change(table, [&](TreeEditor& editor) {
    table.take_widths(key, value_size);
    const bool placed = place(editor);
    const PageTxn& pages = editor.page_txn();
    if (placed && pages.has_appended_batch() && pages.is_mostly_appended() &&
        !txn.keeps_pages_in_memory()) {
      txn.spill_behind_last_leaf(table, Writeback::early);
    }
    return placed;
  });
}

using PlaceValue = std::function<bool(TreeEditor&, const NewValue&)>;

bool place_staged(TxnState& txn, TableState& table, std::string_view key, const StagedValue& value,
                  const PlaceValue& place) {
  return place_record(txn, table, key, value.size(), [&](TreeEditor& editor) {
    const bool placed = place(editor, value.stored());
    placed ? value.note_put(editor) : value.discard(editor);
    return placed;
  });
}

/// Returns `place(editor, stored form)`, once the table is known to take such a record.
template <class Place>
bool admit_record(const TableHandle& handle, std::string_view key, std::string_view value,
                  Place place) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  if (table.tree.format.is_packed()) [[unlikely]] {
    return reporting_no_memory(txn.file(), [&] {
      return place_staged(txn, table, key, StagedValue(txn, table, key, value), place);
    });
  }
  table.check_record(key, value.size());
  txn.check_room(table, key, value.size());
  return place_record(txn, table, key, value.size(),
                      [&](TreeEditor& editor) { return place(editor, NewValue{value}); });
}

/// Reserves a value where `descend(editor, key)` leads, which returns a `Landing`.
template <class Descend>
std::span<char> admit_reservation(const TableHandle& handle, std::string_view key, std::size_t size,
                                  Descend&& descend) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.check_record(key, size);
  // A packed value ends with a tag, and zero says that it is stored as it is.
  const std::size_t stored_size = size + (table.tree.format.is_packed() ? 1 : 0);
  txn.check_room(table, key, stored_size);
  return txn.attempt([&](TreeEditor& editor) {
    // Spilling comes first here, as the value must stay in memory until it has been filled.
    const std::string own_key(key);
    const std::uint64_t epoch = txn.epoch();
    txn.end_change();
    if (txn.epoch() != epoch) key = own_key;  // It may have lain in a page that has gone.
    txn.begin_change(table);
    txn.note_reservation();
    table.take_widths(key, size);
    return reserve_here(editor, key, stored_size, descend(editor, key)).first(size);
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
  return admit_record(handle, key, value, [&](TreeEditor& editor, const NewValue& stored) {
    return put(editor, key, stored, if_present, rank);
  });
}

void put_streamed(const TableHandle& handle, std::string_view key, const ValueSource& source,
                  std::optional<std::uint64_t> length) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.require_order();
  if (!source) table.refuse("was given no source for a value");
  reporting_no_memory(txn.file(), [&] {
    const std::string own_key(key);
    place_staged(txn, table, own_key, StagedValue(txn, table, own_key, source, length),
                 [&](TreeEditor& editor, const NewValue& stored) {
                   return put(editor, own_key, stored, IfPresent::overwrite);
                 });
  });
}

bool append_record(const TableHandle& handle, std::string_view key, std::string_view value) {
  table_of(handle).require_order();
  return admit_record(handle, key, value, [&](TreeEditor& editor, const NewValue& stored) {
    return append(editor, key, stored);
  });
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
  admit_record(handle, key, value, [&](TreeEditor& editor, const NewValue& stored) {
    editor.path() = at.path();
    replace_here(editor, key, stored);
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
