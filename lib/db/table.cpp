// Reading a table.

#include "coppice/table.hpp"

#include "db/txn_state.hpp"
#include "os/failure.hpp"
#include "tree/lookup.hpp"
#include "tree/page_counts.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice {
namespace {

using detail::TableState;

const Tree& ordered_tree(const detail::TableHandle& handle) {
  const TableState& table = table_of(handle);
  table.require_order();
  return table.tree;
}

}  // namespace

std::optional<std::string_view> Table::peek(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&] { return find(tree, key); });
}

std::optional<std::string_view> Table::get(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  MaybeValue value = reporting_no_memory(tree.file, [&] { return find(tree, key); });
  if (handle_.txn.state->is_writer() && value) *value = handle_.txn.state->keep(*value);
  return value;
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
    if (value) *value = handle_.txn.state->keep(*value);
  }
}

bool Table::contains(std::string_view key) const {
  const Tree& tree = ordered_tree(handle_);
  return reporting_no_memory(tree.file, [&] { return TreeCursor(tree).find({key}); });
}

bool Table::contains(std::string_view key, std::string_view value) const {
  const Tree& tree = ordered_tree(handle_);
  if (!tree.format.is_multimap()) return peek(key) == value;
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
  return coppice::max_key_size(table_of(handle_).tree.pages->geometry().page_size());
}

TableStats Table::stats() const {
  const Tree& tree = table_of(handle_).tree;
  return stats_of(tree, count_pages(tree));
}

}  // namespace coppice
