// A transaction's tables: opening, ordering, listing, clearing and dropping them.

#include <algorithm>

#include "lmdb/cursor.hpp"
#include "lmdb/table_kind.hpp"
#include "lmdb/txn.hpp"
#include "os/on_exit.hpp"
#include "tree/edit.hpp"
#include "tree/lookup.hpp"

namespace coppice::lmdb {
namespace {

/// Only a table that is recorded with a custom order ever calls them.
void lend_orders(const Handle& handle, TableState& table) {
  table.tree.orders.keys.custom = handle.keys.comparator();
  table.tree.orders.values.custom = handle.values.comparator();
}

bool lacks_custom_order(const Handle& handle, const TableState& table) {
  const Form form = table.tree.form;
  return (handle.keys.is_set() && form.keys() != Collation::opaque) ||
         (handle.values.is_set() && form.is_multimap() && form.values() != Collation::opaque);
}

TableOptions ordered_by(const Handle& handle, const TableOptions& options) {
  return with_custom_orders(options, handle.keys.is_set(), handle.values.is_set());
}

}  // namespace

TableState& Txn::bind(MDB_dbi dbi) {
  const Handle& handle = env_.handles().at(dbi);
  const Txn* const owner = handle.owner;
  require(owner == nullptr || owner == &outermost());
  require_active();
  const std::uint64_t version = handle.version;
  TableState* const table = catalog().find(handle.name);
  require(table != nullptr);
  if (is_writer() && lacks_custom_order(handle, *table)) {
    convert(*table, ordered_by(handle, table->options), handle);
  }
  lend_orders(handle, *table);
  if (dbi >= bindings_.size()) bindings_.resize(dbi + 1);
  bindings_[dbi] = {table, &handle, version};
  return *table;
}

TableState& Txn::writable_table(MDB_dbi dbi) {
  TableState& found = table(dbi);
  require(is_writer(), EACCES);
  return found;
}

/// Gives the table other options, and sorts any records that it has again.
void Txn::convert(TableState& table, const TableOptions& options, const Handle& handle) {
  OnExit fail([&] { enter(Phase::failed); });
  change(table, [&](MutableTable converted) {
    detail::TxnState& state = detail::TxnState::of(engine_);
    Tree old = table.tree;
    state.attempt([&](Reshaper& shaper) { catalog().convert(shaper, table, options); });
    lend_orders(handle, table);
    TreeCursor record(old);
    // A put may let go of the mapping that the path points into, so each step starts from the root.
    for (std::uint64_t rank = 0; record.seek_rank(rank); ++rank) {
      converted.put(record.key(), record.value());
    }
    state.attempt([&](Reshaper& shaper) {
      shaper.begin(old);
      erase_ranks(shaper, 0, old.size());
    });
  });
  fail.cancel();
  names_.clear();
  note_change();
}

void Txn::set_order(MDB_dbi dbi, ClientOrder Handle::* order, MDB_cmp_func* function) {
  Handle& handle = env_.handles().at(dbi);
  if (!(handle.*order).set(function)) return;
  ++handle.version;
  if (phase() != Phase::active) return;
  if (dbi == kMainDbi && is_writer()) {
    park_cursors();
    names_.clear();
  }
  static_cast<void>(table(dbi));
}

bool Txn::open_table(const char* name, unsigned flags, MDB_dbi& dbi) {
  require(!has_any(flags, ~(kTableFlags | MDB_CREATE)));
  require_active();
  if (name == nullptr) {
    if (is_writer()) add_main_flags(flags & kTableFlags);
    dbi = kMainDbi;
    return true;
  }

  Handles& handles = env_.handles();
  const std::string_view key = name;
  const bool was_open = handles.find(key).has_value();
  require(was_open || !handles.is_full(), MDB_DBS_FULL);
  require(!key.empty(), MDB_BAD_VALSIZE);
  if (catalog().find(key) == nullptr) {
    TableState& unnamed = table(kMainDbi);
    const bool is_record = unnamed.tree.is_ordered() && find(unnamed.tree, key);
    require(!is_record || !can_list_names(unnamed.options), MDB_INCOMPATIBLE);
    if (!has_any(flags, MDB_CREATE)) return false;
    require(can_list_names(unnamed.options), MDB_INCOMPATIBLE);
    require(is_writer(), EACCES);
    require(key.size() <= kMaxKeySize, MDB_BAD_VALSIZE);
    change(unnamed, [&](const MutableTable&) { writer_->table(key, options_for(flags)); });
    names_.clear();
    note_change();
  }
  dbi = handles.open(key, outermost());
  if (!was_open) new_handles_.push_back(dbi);
  return true;
}

void Txn::add_main_flags(unsigned flags) {
  TableState& unnamed = table(kMainDbi);
  const unsigned old = flags_of(unnamed.options);
  if (!has_any(flags, ~old)) return;
  require(!lists_names(unnamed) || can_list_names(options_for(flags)), MDB_INCOMPATIBLE);
  const Handle& handle = env_.handles().at(kMainDbi);
  const Form form = unnamed.tree.form;
  const TableOptions options =
      with_custom_orders(options_for(old | flags), form.keys() == Collation::opaque,
                         form.values() == Collation::opaque || handle.values.is_set());
  convert(unnamed, options, handle);
}

void Txn::clear_table(MDB_dbi dbi) {
  TableState& cleared = writable_table(dbi);
  change(cleared, [](MutableTable table) { table.clear(); });
  // The names are keys of the unnamed table, so the named tables go with them.
  if (lists_names(cleared)) {
    for (const std::string& name : catalog().names()) drop_named(name);
  }
  unsettle_cursors(dbi);
  note_change();
}

void Txn::drop_table(MDB_dbi dbi) {
  if (dbi == kMainDbi) {
    clear_table(dbi);
  } else {
    drop_named(std::string(writable_table(dbi).name));
  }
}

void Txn::drop_named(const std::string& name) {
  change(table(kMainDbi), [&](const MutableTable&) { writer_->drop_table(name); });
  names_.clear();
  note_change();
  if (const std::optional<MDB_dbi> dbi = env_.handles().find(name)) {
    unsettle_cursors(*dbi);
    env_.handles().close(*dbi);
  }
  for (const auto& cursor : cursors_) cursor->follow_erasure(kMainDbi, name);
}

void Txn::unsettle_cursors(MDB_dbi dbi) {
  for (const auto& cursor : cursors_) {
    if (cursor->dbi() == dbi) cursor->unsettle();
  }
}

std::span<const std::string> Txn::sorted_names(const TableState& unnamed) {
  if (!unnamed.tree.is_ordered()) return {};
  if (names_.empty()) {
    names_ = catalog().names();
    const auto is_before = [&](std::string_view a, std::string_view b) {
      return unnamed.tree.orders.keys(a, b) < 0;
    };
    // A heap sort stays within bounds, whatever a client's comparator answers.
    std::ranges::make_heap(names_, is_before);
    std::ranges::sort_heap(names_, is_before);
  }
  return names_;
}

}  // namespace coppice::lmdb
