#include "db/appender.hpp"

#include "os/failure.hpp"
#include "tree/tree_cursor.hpp"
#include "tree/walk.hpp"

namespace coppice::detail {

Appender::Appender(TxnState& txn, TableState& table, double fill)
    : txn_(txn), table_(table), builder_(txn.store().editor(), table.tree, fill) {}

void Appender::check(std::string_view key, std::string_view value) const {
  table_.check_record(key, value.size(), has_added_);
  // Most records need no closer look than this.
  if (has_added_ && table_.tree.format.keys() == Collation::bytes &&
      compare_bytes(builder_.last_key(), key) < 0) {
    return;
  }
  if (table_.tree.is_ordered()) check_order(key, value);
}

void Appender::check_order(std::string_view key, std::string_view value) const {
  const Tree& tree = table_.tree;
  const auto require_after = [&](std::string_view last_key, std::string_view last_value) {
    int side = tree.orders.keys(last_key, key);
    if (side == 0 && tree.format.is_multimap()) side = tree.orders.values(last_value, value);
    if (side < 0) return;
    table_.refuse("takes a bulk load in ascending order only, and the record with key " +
                  quote(key) + " does not sort after the one with key " + quote(last_key));
  };
  if (has_added_) {
    require_after(builder_.last_key(), builder_.last_value());
  } else if (TreeCursor cursor(tree); cursor.to_edge(Edge::last)) {
    require_after(cursor.key(), cursor.entry().value.bytes());
  }
}

void Appender::add(std::string_view key, std::string_view value) {
  if (table_.tree.format.is_packed()) [[unlikely]] {
    reporting_no_memory(txn_.file(), [&] {
      const StagedValue staged(txn_, table_, key, value, builder_.waiting_bytes());
      add_stored(key, staged.stored(), value.size(), &staged);
    });
    return;
  }
  txn_.check_room(table_, key, value.size(), builder_.waiting_bytes());
  add_stored(key, {value}, value.size(), nullptr);
}

void Appender::add(std::string_view key, const ValueSource& source, std::uint64_t size) {
  table_.check_record(key, size, has_added_);
  check(key, {});
  const StagedValue staged(txn_, table_, key, source, size, builder_.waiting_bytes());
  add_stored(key, staged.stored(), size, &staged);
}

bool Appender::try_copy(std::string_view key, ValueParts& value) {
  const bool is_long = value.size() > ValueParts::kStep;
  const std::string_view bytes = is_long ? "" : value.whole(room_);
  try {
    check(key, bytes);
  } catch (const Error& error) {
    if (error.code() != Errc::invalid_argument) throw;
    return false;
  }
  is_long ? add(key, value.source(), value.size()) : add(key, bytes);
  return true;
}

[[gnu::always_inline]] inline void Appender::add_stored(std::string_view key, const NewValue& value,
                                                        std::size_t size,
                                                        const StagedValue* staged) {
  txn_.attempt([&](TreeEditor& editor) {
    if (!has_added_) {
      has_added_ = true;
      txn_.begin_change(table_);
      table_.take_widths(key, size);
    }
    if (builder_.add(key, value)) {
      txn_.catalog().note_change(table_);
      if (editor.page_txn().has_appended_batch()) {
        txn_.spill_behind_last_leaf(table_, Writeback::early_in_bulk);
      }
    }
    if (staged != nullptr) staged->note_put(editor);
    txn_.end_change();
  });
}

void Appender::finish() {
  if (has_added_) txn_.change(table_, [&](TreeEditor& /*editor*/) { builder_.finish(); });
}

void copy_records(TxnState& txn, TableState& to, const TableState& from,
                  const std::function<void()>& on_record) {
  Appender appender(txn, to);
  Walk walk(from.tree);
  TreeCursor cursor(walk.tree());
  for (bool more = cursor.to_edge(Edge::first); more; more = cursor.next()) {
    if (walk.renew()) cursor.reload();
    if (ValueParts value(walk.tree(), cursor.entry()); !appender.try_copy(cursor.key(), value)) {
      fail_corrupt(from.tree.file,
                   from.tree.describe() + " has a misplaced record at key " + quote(cursor.key()));
    }
    if (on_record) on_record();
  }
  appender.finish();
}

}  // namespace coppice::detail
