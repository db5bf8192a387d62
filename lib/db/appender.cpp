#include "db/appender.hpp"

#include "os/failure.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice::detail {

Appender::Appender(TxnState& txn, TableState& table, double fill)
    : txn_(txn), table_(table), builder_(txn.store().shaper, table.tree, fill) {}

void Appender::check(std::string_view key, std::string_view value) const {
  table_.check_record(key, value.size(), added_ != 0);
  if (!table_.tree.is_ordered()) return;
  const auto require_after = [&](const Entry& last) {
    int side = table_.tree.orders.keys(last.key, key);
    if (side == 0 && table_.tree.form.is_multimap())
      side = table_.tree.orders.values(last.value, value);
    if (side < 0) return;
    table_.refuse("takes a bulk load in ascending order only, and the record with key " +
                  quote(key) + " does not sort after the one with key " + quote(last.key));
  };
  if (added_ != 0) {
    require_after(builder_.last());
  } else if (TreeCursor cursor(table_.tree); cursor.to_edge(Edge::last)) {
    require_after(cursor.entry());
  }
}

void Appender::add(std::string_view key, std::string_view value) {
  // Pages are written while they are still in the processor's cache.
  constexpr unsigned kBatchesPerSpill = 8;
  txn_.check_room(table_, key, value.size(), builder_.waiting_bytes());
  txn_.attempt([&](Reshaper& /*shaper*/) {
    if (added_++ == 0) {
      txn_.begin_change(table_);
      table_.take_widths(key, value.size());
    }
    if (!builder_.add(key, value)) return;
    ++table_.version;
    if (++batches_ % kBatchesPerSpill == 0) txn_.spill_behind_edge(table_);
    txn_.end_change();
  });
}

void Appender::finish() {
  if (added_ != 0) txn_.change(table_, [&](Reshaper& /*shaper*/) { builder_.finish(); });
}

void copy_records(TxnState& txn, TableState& to, const TableState& from,
                  const std::function<void()>& on_record) {
  Appender appender(txn, to);
  TreeCursor cursor(from.tree);
  for (bool more = cursor.to_edge(Edge::first); more; more = cursor.next()) {
    const std::string_view value = cursor.value();
    try {
      appender.check(cursor.key(), value);
    } catch (const Error& error) {
      if (error.code() != Errc::invalid_argument) throw;
      fail_corrupt(from.tree.file,
                   from.tree.describe() + " has a misplaced record at key " + quote(cursor.key()));
    }
    appender.add(cursor.key(), value);
    if (on_record) on_record();
  }
  appender.finish();
}

}  // namespace coppice::detail
