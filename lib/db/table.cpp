// Reading a table.

#include "coppice/table.hpp"

#include "db/txn_state.hpp"
#include "db/value_state.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"
#include "tree/page_counts.hpp"
#include "tree/tree_cursor.hpp"
#include "tree/value_parts.hpp"

namespace coppice {
namespace {

using detail::TableState;

const Tree& ordered_tree(const detail::TableHandle& handle) {
  const TableState& table = table_of(handle);
  table.require_order();
  return table.tree;
}

/// A view that lasts as long as a write transaction does.
std::string_view keep_value(const detail::TableHandle& handle, std::string_view value) {
  return handle.txn.state->keep(value, handle.state->tree.format.alignment());
}

[[gnu::noinline]] std::string_view show_to_writer(const detail::TableHandle& handle,
                                                  const Entry& record) {
  const Tree& tree = handle.state->tree;
  ValueParts value(tree, record, ValueParts::Trust::as_configured);
  const std::string_view bytes = value.whole(*tree.room);
  return value.tag() == static_cast<std::uint8_t>(PackTag::as_it_is) ? keep_value(handle, bytes)
                                                                     : bytes;
}

}  // namespace

std::optional<std::string_view> Table::peek(std::string_view key, std::string& room) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&]() -> MaybeValue {
    if (!tree.format.is_packed()) return find(tree, key);
    const auto resize = [&](std::size_t size) {
      room.resize(size);
      return room.data();
    };
    return get_into(key, resize) ? MaybeValue(room) : std::nullopt;
  });
}

std::optional<std::string_view> Table::get(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&]() -> MaybeValue {
    const StoredBytes stored = find_stored(tree, key);
    if (stored.is_absent()) return std::nullopt;
    if (!handle_.txn.state->is_writer()) return tree.value_of(stored, key);
    return tree.is_as_stored(stored) ? keep_value(handle_, stored.bytes())
                                     : show_to_writer(handle_, {key, stored});
  });
}

bool Table::get_into(std::string_view key,
                     const std::function<char*(std::size_t)>& room_for) const {
  const Tree& tree = ordered_tree(handle_);
  const auto take_room = [&](std::size_t size) -> std::span<char> {
    const std::uint64_t changes = handle_.txn.state->changes();
    char* const room = room_for(size);
    if (detail::TxnState::of(handle_.txn).changes() != changes || (room == nullptr && size != 0)) {
      handle_.state->refuse(
          "was given no room for a value, or by a function that changed the transaction");
    }
    return {room, size};
  };
  return reporting_no_memory(tree.file, [&] {
    const StoredBytes stored = find_stored(tree, key);
    if (stored.is_absent()) return false;
    if (tree.is_as_stored(stored)) {
      put_bytes(take_room(stored.size()).data(), stored.bytes());
      return true;
    }
    ValueParts value(tree, {key, stored}, ValueParts::Trust::as_configured);
    value.check_size();
    value.copy(0, take_room(value.size()));
    return true;
  });
}

std::optional<std::uint64_t> Table::value_size(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&]() -> std::optional<std::uint64_t> {
    const StoredBytes stored = find_stored(tree, key);
    if (stored.is_absent()) return std::nullopt;
    return ValueParts(tree, {key, stored}).size();
  });
}

std::optional<ValueReader> Table::open_value(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&]() -> std::optional<ValueReader> {
    const StoredBytes stored = find_stored(tree, key);
    if (stored.is_absent()) return std::nullopt;
    return ValueReader(std::make_unique<detail::ValueState>(handle_, Entry{key, stored}));
  });
}

void Table::get_many(std::span<const std::string_view> keys,
                     std::span<std::optional<std::string_view>> values) const {
  const Tree& tree = ordered_tree(handle_);
  if (keys.size() != values.size()) {
    handle_.state->refuse("was asked for " + std::to_string(keys.size()) + " keys, with room for " +
                          std::to_string(values.size()) + " values");
  }
  reporting_no_memory(tree.file, [&] { find_many(tree, keys, values); });
  if (!handle_.txn.state->is_writer()) return;
  for (MaybeValue& value : values) {
    if (value) *value = keep_value(handle_, *value);
  }
}

bool Table::contains(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&] { return TreeCursor(tree).find({key}); });
}

bool Table::contains(std::string_view key, std::string_view value) const {
  const Tree& tree = ordered_tree(handle_);
  if (std::string room; !tree.format.is_multimap()) return peek(key, room) == value;
  Path path;
  return !tree.root.is_empty() && tree.descend(path, {key, Probe::Side::at_pair, value});
}

std::uint64_t Table::size() const { return table_of(handle_).tree.size(); }

std::uint64_t Table::rank(std::string_view key) const {
  const TableState& table = table_of(handle_);
  table.check_probe(key);
  return table.tree.rank_of({key});
}

Range Table::range(std::optional<std::string_view> from, std::optional<std::string_view> to) const {
  return reporting_no_memory(table_of(handle_).tree.file, [&] {
    Range range;
    range.table_ = handle_;
    if (from) range.first_ = {std::string(*from)};
    if (to) range.last_ = {std::string(*to)};
    return range;
  });
}

Range Table::prefix(std::string_view prefix) const {
  const TableState& table = table_of(handle_);
  const Collation collation = table.tree.format.keys();
  if (!keeps_prefixes_together(collation)) {
    table.refuse("has the order " + quote(table.options.key_order) +
                 ", in which keys with one prefix do not lie together");
  }
  Range keys =
      range(prefix, reporting_no_memory(table.tree.file, [&] { return successor(prefix); }));
  if (collation == Collation::descending) {
    keys.first_.swap(keys.last_);
    if (keys.first_) keys.first_->after = true;
    if (keys.last_) keys.last_->after = true;
  }
  return keys;
}

Range Table::equal_range(std::string_view key) const {
  Range records = range(key, key);
  if (records.last_) records.last_->after = true;
  return records;
}

Cursor Table::cursor() const { return Cursor(handle_); }

std::string Table::name() const {
  const TableState& table = table_of(handle_);
  return reporting_no_memory(table.tree.file, [&] { return table.name; });
}

TableOptions Table::options() const {
  const TableState& table = table_of(handle_);
  return reporting_no_memory(table.tree.file, [&] { return table.options; });
}

std::size_t Table::max_key_size() const {
  static_cast<void>(table_of(handle_));
  return kMaxKeySize;
}

void Table::check_types(std::string_view key_type, std::string_view value_type) const {
  const TableState& table = table_of(handle_);
  reporting_no_memory(table.tree.file, [&] { table.check_types(key_type, value_type); });
}

TableStats Table::stats() const {
  const Tree& tree = table_of(handle_).tree;
  return stats_of(tree, count_pages(tree));
}

}  // namespace coppice
