#include "db/edits.hpp"

#include <string>

namespace coppice::detail {
namespace {

/// Returns `place(shaper)`, once the table is known to take such a record.
template <class Place>
bool admit_record(const TableHandle& handle, std::string_view key, std::string_view value,
                  Place&& place) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.check_record(key, value.size());
  txn.check_room(table, key, value.size());
  return txn.change(table, [&](Reshaper& shaper) {
    table.take_widths(key, value.size());
    const bool placed = place(shaper);
    if (placed && shaper.draft().has_appended_batch() && shaper.draft().is_mostly_appended() &&
        !txn.keeps_pages_in_memory()) {
      txn.spill_behind_edge(table, Pace::eager);
    }
    return placed;
  });
}

/// Reserves a value where `descend(shaper, key)` leads, which returns whether a record is there.
template <class Descend>
std::span<char> admit_reservation(const TableHandle& handle, std::string_view key, std::size_t size,
                                  Descend&& descend) {
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.check_record(key, size);
  txn.check_room(table, key, size);
  return txn.attempt([&](Reshaper& shaper) {
    // Spilling comes first here, as the value must stay in memory until it has been filled.
    const std::string own_key(key);
    const std::uint64_t epoch = txn.epoch();
    txn.end_change();
    if (txn.epoch() != epoch) key = own_key;  // It may have lain in a page that has gone.
    txn.begin_change(table);
    table.take_widths(key, size);
    return reserve_here(shaper, key, size, descend(shaper, key));
  });
}

}  // namespace

bool put_record(const TableHandle& handle, std::string_view key, std::string_view value,
                IfPresent if_present, std::uint64_t* rank) {
  table_of(handle).require_order();
  return admit_record(handle, key, value,
                      [&](Reshaper& shaper) { return put(shaper, key, value, if_present, rank); });
}

bool append_record(const TableHandle& handle, std::string_view key, std::string_view value) {
  table_of(handle).require_order();
  return admit_record(handle, key, value,
                      [&](Reshaper& shaper) { return append(shaper, key, value); });
}

std::span<char> reserve_record(const TableHandle& handle, std::string_view key, std::size_t size,
                               std::uint64_t* rank) {
  table_of(handle).require_order();
  return admit_reservation(handle, key, size, [&](Reshaper& shaper, std::string_view kept_key) {
    const bool is_empty = shaper.tree().root.is_empty();
    const bool found = !is_empty && shaper.tree().descend(shaper.path(), {kept_key});
    if (rank != nullptr) *rank = is_empty ? 0 : shaper.path().rank();
    return found;
  });
}

bool erase_record(const TableHandle& handle, const Probe& probe) {
  TableState& table = table_of(handle);
  table.require_order();
  return handle.txn.state->change(table, [&](Reshaper& shaper) { return erase(shaper, probe); });
}

void replace_record_at(const TableHandle& handle, const TreeCursor& at, std::string_view key,
                       std::string_view value) {
  admit_record(handle, key, value, [&](Reshaper& shaper) {
    shaper.path() = at.path();
    replace_here(shaper, key, value);
    return true;
  });
}

std::span<char> reserve_record_at(const TableHandle& handle, std::uint64_t rank,
                                  std::string_view key, std::size_t size) {
  return admit_reservation(handle, key, size, [&](Reshaper& shaper, std::string_view /*key*/) {
    shaper.tree().descend_to_rank(shaper.path(), rank);
    return true;
  });
}

void erase_record_at(const TableHandle& handle, const TreeCursor& at) {
  handle.txn.state->change(table_of(handle), [&](Reshaper& shaper) {
    shaper.path() = at.path();
    erase_here(shaper);
  });
}

std::uint64_t erase_records(const TableHandle& handle, std::uint64_t first, std::uint64_t last) {
  TableState& table = table_of(handle);
  if (first >= last) return 0;
  handle.txn.state->change(table, [&](Reshaper& shaper) { erase_ranks(shaper, first, last); });
  return last - first;
}

}  // namespace coppice::detail
