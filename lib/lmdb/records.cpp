#include "lmdb/records.hpp"

#include <limits>

#include "lmdb/cursor.hpp"

namespace coppice::lmdb {
namespace {

void check_sizes(const TableState& table, std::string_view key, std::size_t value_size) {
  const std::size_t longest =
      table.tree.form.is_multimap() ? kMaxKeySize : std::numeric_limits<std::uint32_t>::max();
  require(!key.empty() && key.size() <= kMaxKeySize && value_size <= longest, MDB_BAD_VALSIZE);
}

bool sorts_after_every_key(Txn& txn, const TableState& table, std::string_view key) {
  Walker last(table.tree, txn.names_in(table));
  return !last.to_edge(Edge::last) || table.tree.orders.keys(last.key(), key) < 0;
}

bool sorts_after_every_value(const Tree& tree, std::string_view key, std::string_view value) {
  TreeCursor above(tree);
  return !above.seek({key, Probe::Side::at_pair, value}) || tree.orders.keys(above.key(), key) != 0;
}

/// Whether one of `flags` rules the record out.
bool is_ruled_out(Txn& txn, const TableState& table, std::string_view key, MDB_val& data,
                  unsigned flags) {
  if (has_any(flags, MDB_NOOVERWRITE)) {
    if (const MaybeValue present = lookup(txn, table, key)) {
      data = val_of(*present);
      return true;
    }
  }
  if (has_any(flags, MDB_APPEND)) return !sorts_after_every_key(txn, table, key);
  return has_any(flags, MDB_APPENDDUP) && table.tree.form.is_multimap() &&
         !sorts_after_every_value(table.tree, key, view_of(data));
}

/// Whether the record is stored. It may have been in a multimap already.
bool store_record(Txn& txn, TableState& table, std::string_view key, MDB_val& data,
                  unsigned flags) {
  // Two conditions are common enough to be tested by the descent that places the record.
  const bool is_multimap = table.tree.form.is_multimap();
  if (flags == MDB_APPEND && txn.names_in(table).empty()) {
    return txn.change(table, [&](const MutableTable& changed) {
      return detail::Internals::append(changed, key, view_of(data));
    });
  }
  const bool is_name = txn.is_name_in(table, key);
  if (flags == MDB_NOOVERWRITE && !is_multimap && !is_name &&
      txn.change(table, [&](MutableTable changed) { return changed.insert(key, view_of(data)); })) {
    return true;
  }

  if (is_ruled_out(txn, table, key, data, flags)) return false;
  require(!is_name, MDB_INCOMPATIBLE);
  return txn.change(table, [&](MutableTable changed) {
    if (is_multimap) return changed.insert(key, view_of(data)) || !has_any(flags, MDB_NODUPDATA);
    if (has_any(flags, MDB_RESERVE)) {
      data.mv_data = changed.reserve(key, data.mv_size).data();
    } else {
      changed.put(key, view_of(data));
    }
    return true;
  });
}

}  // namespace

int put_record(Txn& txn, TableState& table, std::string_view key, MDB_val& data, unsigned flags) {
  check_sizes(table, key, data.mv_size);
  require(!has_any(flags, MDB_RESERVE) || !table.tree.form.is_multimap(), MDB_INCOMPATIBLE);
  table.require_order();
  if (!store_record(txn, table, key, data, flags)) return MDB_KEYEXIST;
  txn.note_change();
  return MDB_SUCCESS;
}

int erase_record(Txn& txn, MDB_dbi dbi, std::string_view key, MaybeValue value) {
  TableState& table = txn.writable_table(dbi);
  require(!key.empty(), MDB_BAD_VALSIZE);
  table.require_order();
  require(!txn.is_name_in(table, key), MDB_INCOMPATIBLE);
  // The key may lie in a page that is about to change.
  const std::string own_key(txn.cursors().empty() ? std::string_view() : key);
  const bool erased = txn.change(table, [&](MutableTable changed) {
    return value && table.tree.form.is_multimap() ? changed.erase(key, *value) : changed.erase(key);
  });
  if (!erased) return MDB_NOTFOUND;
  txn.note_change();
  for (const auto& cursor : txn.cursors()) cursor->follow_erasure(dbi, own_key);
  return MDB_SUCCESS;
}

}  // namespace coppice::lmdb
