// Changing a table.

#include "coppice/table.hpp"
#include "db/appender.hpp"
#include "db/edits.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"

namespace coppice {

using detail::TableHandle;
using detail::TableState;
using detail::TxnState;

std::optional<std::string> MutableTable::copy_old_value(std::string_view key) const {
  const TableState& table = table_of(handle_);
  if (table.tree.format.is_multimap()) {
    table.refuse("is a multimap, in which a key has no single value to return");
  }
  std::string room;
  const std::optional<std::string_view> old = peek(key, room);
  return reporting_no_memory(table.tree.file, [&] { return std::optional<std::string>(old); });
}

void MutableTable::put(std::string_view key, std::string_view value) {
  put_record(handle_, key, value, IfPresent::overwrite);
}

void MutableTable::put_stream(std::string_view key, const ValueSource& source,
                              std::optional<std::uint64_t> length) {
  put_streamed(handle_, key, source, length);
}

std::optional<std::string> MutableTable::exchange(std::string_view key, std::string_view value) {
  std::optional<std::string> old = copy_old_value(key);
  put(key, value);
  return old;
}

std::optional<std::string> MutableTable::take(std::string_view key) {
  std::optional<std::string> old = copy_old_value(key);
  if (old) erase(key);
  return old;
}

bool MutableTable::insert(std::string_view key, std::string_view value) {
  return put_record(handle_, key, value, IfPresent::keep);
}

std::span<char> MutableTable::reserve(std::string_view key, std::size_t size) {
  const TableState& table = table_of(handle_);
  if (table.tree.format.is_multimap()) {
    table.refuse("is a multimap, whose values must be known before they can be placed");
  }
  return reserve_record(handle_, key, size);
}

void MutableTable::bulk_load(const std::function<std::optional<Record>()>& next, double fill) {
  const TableHandle handle = handle_;
  TableState& table = table_of(handle);
  TxnState& txn = *handle.txn.state;
  table.require_order();
  const bool is_fill = fill >= 0.1 && fill <= 1;  // Which a NaN is not.
  if (!is_fill) table.refuse("takes a bulk load at a fill from 0.1 to 1");
  if (!next) table.refuse("was given no source for its bulk load");

  const auto appender = reporting_no_memory(
      txn.file(), [&] { return std::make_unique<detail::Appender>(txn, table, fill); });
  const std::uint64_t savepoint = txn.begin_savepoint();
  OnExit undo([&] {
    if (TxnState::is_live(handle.txn) && txn.catalog().has_savepoint(savepoint)) {
      txn.roll_back_savepoint(savepoint);
    }
  });
  for (;;) {
    const std::uint64_t edits = txn.edits();
    const std::optional<Record> record = next();
    if (TxnState::of(handle.txn).edits() != edits) {
      table.refuse("had a bulk load whose source changed the transaction");
    }
    if (!record) break;
    reporting_no_memory(txn.file(), [&] { appender->check(record->key, record->value); });
    appender->add(record->key, record->value);
  }
  appender->finish();
  undo.cancel();
  txn.commit_savepoint(savepoint);
}

bool MutableTable::erase(std::string_view key) {
  const TableState& table = table_of(handle_);
  if (!table.tree.format.is_multimap()) return erase_record(handle_, {key});
  table.require_order();
  const std::uint64_t count = erase_records(handle_, table.tree.rank_of({key}),
                                            table.tree.rank_of({key, Probe::Side::after}));
  return count != 0;
}

bool MutableTable::erase(std::string_view key, std::string_view value) {
  if (table_of(handle_).tree.format.is_multimap()) {
    return erase_record(handle_, {key, Probe::Side::at_pair, value});
  }
  return contains(key, value) && erase(key);
}

std::uint64_t MutableTable::erase(const Range& range) {
  const TableState& table = table_of(handle_);
  if (&table_of(range.table_) != &table) {
    table.refuse("was given a range of another table to erase");
  }
  const auto [first, last] = range.ranks();
  return erase_records(handle_, first, last);
}

void MutableTable::clear() { erase_records(handle_, 0, size()); }

void MutableTable::claim_types(std::string_view key_type, std::string_view value_type) {
  TableState& table = table_of(handle_);
  check_types(key_type, value_type);
  const auto choose = [](std::string_view asked, std::string_view recorded) {
    return asked.empty() ? recorded : asked;
  };
  set_types(choose(key_type, table.options.key_type), choose(value_type, table.options.value_type));
  table.are_types_claimed = true;
}

void MutableTable::set_types(std::string_view key_type, std::string_view value_type) {
  TableState& table = table_of(handle_);
  TxnState& txn = *handle_.txn.state;
  if (key_type == table.options.key_type && value_type == table.options.value_type) return;
  reporting_no_memory(txn.file(), [&] {
    TableOptions types{.key_type = recorded_type(key_type),
                       .value_type = recorded_type(value_type)};
    if (const char* problem = check_options(types)) {
      fail(Errc::invalid_argument, txn.file(), problem);
    }
    if (types.key_type == table.options.key_type && types.value_type == table.options.value_type) {
      return;
    }
    txn.attempt([&](TreeEditor& editor) {
      txn.catalog().set_types(editor, table, std::move(types.key_type),
                              std::move(types.value_type));
    });
  });
}

MutableCursor MutableTable::cursor() { return MutableCursor(handle_); }

}  // namespace coppice
