// Squaring the order that a table records with the one that a client sets, or does not.
//
// LMDB records no order, and trusts each client to set the right one. We search in the recorded
// order, and a writer sorts the table again if its client has another.

#include "db/appender.hpp"
#include "db/edits.hpp"
#include "lmdb/txn.hpp"
#include "os/on_exit.hpp"

namespace coppice::lmdb {
namespace {

/// Only a table that is recorded with a custom order ever calls them.
void lend_orders(const Handle& handle, TableState& table) {
  const ClientOrder* const keys = handle.keys;
  const ClientOrder* const values = handle.values;
  table.tree.orders.keys.custom = keys != nullptr ? &keys->of_keys : nullptr;
  table.tree.orders.values.custom = values != nullptr ? &values->of_values : nullptr;
}

/// The table's options, with a custom order for each comparison function of the handle.
TableOptions ordered_by(const Handle& handle, const TableOptions& options) {
  return with_custom_orders(options,
                            {.keys = handle.keys != nullptr, .values = handle.values != nullptr});
}

bool lacks_custom_order(const Handle& handle, const TableState& table) {
  const Form form = table.tree.form;
  return (handle.keys != nullptr && form.keys() != Collation::opaque) ||
         (handle.values != nullptr && form.is_multimap() && form.values() != Collation::opaque);
}

/// A built-in order, to stand in for a custom one.
const Comparator* stand_in_for(Collation collation) {
  static const auto* const bytes = new Comparator(compare_bytes);
  static const auto* const from_end = new Comparator(compare_from_end);
  return collation == Collation::from_end ? from_end : bytes;
}

bool has_stand_in(const Order& order) {
  return order.collation == Collation::opaque &&
         (order.custom == stand_in_for(Collation::bytes) ||
          order.custom == stand_in_for(Collation::from_end));
}

/// Whether the records ascend in those of `orders` that are stand-ins.
bool is_sorted_by(const Tree& tree, const Orders& orders) {
  TreeCursor record(tree);
  if (!record.to_edge(Edge::first)) return true;
  for (Entry last = record.entry(); record.next(); last = record.entry()) {
    const Entry next = record.entry();
    const bool is_same_key = tree.form.is_multimap() && last.key == next.key;
    const Order& order = is_same_key ? orders.values : orders.keys;
    if (!has_stand_in(order)) continue;
    if ((is_same_key ? order(last.value, next.value) : order(last.key, next.key)) >= 0)
      return false;
  }
  return true;
}

}  // namespace

TableState& Txn::bind(MDB_dbi dbi) {
  require(phase() != Phase::reset && phase() != Phase::ended && phase() != Phase::abandoned);
  std::unique_lock guard(mutex_);
  if (Bindings::Binding* const bound = bindings_.at(dbi); bound != nullptr && bound->was_closed()) {
    // The handle's orders are now those of another table.
    require_active();
    bound->version = bound->handle->version.load();
    return *bound->table;
  }
  const Handle& handle = env_.handles().at(dbi);
  const Txn* const owner = handle.owner;
  require(owner == nullptr || owner == outermost_);
  require_active();
  if (TableState* const bound_meanwhile = bindings_.find(dbi)) return *bound_meanwhile;

  const std::uint64_t version = handle.version;
  TableState* const table = catalog().find(handle.name);
  require(table != nullptr);
  lend_orders(handle, *table);
  bindings_.bind(dbi, handle, version, *table);
  guard.unlock();
  if (is_writer() && lacks_custom_order(handle, *table)) {
    convert(dbi, *table, ordered_by(handle, table->options), Sequence::sorted_again);
  }
  return *table;
}

/// A client with no comparison function expects the order of the table's flags. That is safe if the
/// records are in it, as after a loader has appended them under a function that compares nothing.
bool Txn::try_flags_order(MDB_dbi dbi) {
  const std::lock_guard guard(mutex_);
  const Bindings::Binding& bound = *bindings_.at(dbi);
  TableState& table = *bound.table;
  const Form usual = form_of_flags(table.options);
  Orders orders = table.tree.orders;
  if (!orders.keys.is_usable() && table.options.key_order == kCustomKeyOrder) {
    orders.keys.custom = stand_in_for(usual.keys());
  }
  if (!orders.values.is_usable() && table.options.value_order == kCustomValueOrder) {
    orders.values.custom = stand_in_for(usual.values());
  }
  if (!orders.keys.is_usable() || !orders.values.is_usable()) return false;

  const std::uint64_t root = table.tree.root.is_stored() ? table.tree.root.checksum() : 0;
  const bool is_remembered = root != 0 && bound.handle->root_in_order == root;
  if (!is_remembered && !is_sorted_by(table.tree, orders)) return false;
  bound.handle->root_in_order = root;
  table.tree.orders = orders;
  return true;
}

TableState& Txn::writable_table(MDB_dbi dbi) {
  TableState& found = table(dbi);
  require(is_writer(), EACCES);
  const Orders& orders = ordered_table(dbi).tree.orders;
  if (has_stand_in(orders.keys) || has_stand_in(orders.values)) [[unlikely]] {
    // The table must say so, or the client with the function would trust an order that is gone.
    const CustomOrders kept{
        .keys = orders.keys.collation == Collation::opaque && !has_stand_in(orders.keys),
        .values = orders.values.collation == Collation::opaque && !has_stand_in(orders.values)};
    convert(dbi, found, with_custom_orders(options_for(flags_of(found.options)), kept),
            Sequence::kept);
  }
  return found;
}

void Txn::set_order(MDB_dbi dbi, std::atomic<const ClientOrder*> Handle::* order,
                    MDB_cmp_func* function) {
  require(phase() != Phase::reset && phase() != Phase::ended && phase() != Phase::abandoned);
  Handle& handle = env_.handles().at(dbi);
  const ClientOrder* const wanted = ClientOrder::of(function);
  if (handle.*order == wanted || (handle.*order).exchange(wanted) == wanted) return;
  ++handle.version;
  if (!is_active()) return;
  if (dbi == kMainDbi) {
    park_cursors();
    names_.clear();
  }
  static_cast<void>(table(dbi));
}

void Txn::add_main_flags(unsigned flags) {
  TableState& unnamed = table(kMainDbi);
  const unsigned old = flags_of(unnamed.options);
  if (!has_any(flags, ~old)) return;
  require(!lists_names(unnamed) || can_list_names(options_for(flags)), MDB_INCOMPATIBLE);
  const Form form = unnamed.tree.form;
  const CustomOrders custom{.keys = form.keys() == Collation::opaque,
                            .values = form.values() == Collation::opaque ||
                                      env_.handles().at(kMainDbi).values != nullptr};
  convert(kMainDbi, unnamed, with_custom_orders(options_for(old | flags), custom),
          Sequence::sorted_again);
}

void Txn::vary_value_sizes(MDB_dbi dbi) {
  TableState& fixed = table(dbi);
  TableOptions options = fixed.options;
  options.duplicates = Duplicates::sorted;
  options.user_flags |= MDB_DUPFIXED;
  convert(dbi, fixed, options, Sequence::kept);
}

/// Gives the table other options, and builds it again from any records that it has.
void Txn::convert(MDB_dbi dbi, TableState& table, const TableOptions& options, Sequence sequence) {
  OnExit fail([&] { enter(Phase::failed); });
  change(table, [&](const detail::TableHandle& handle) {
    detail::TxnState& state = detail::TxnState::of(engine_);
    Tree old = table.tree;
    state.attempt([&](Reshaper& shaper) { catalog().convert(shaper, table, options); });
    lend_orders(*bindings_.at(dbi)->handle, table);
    const auto appender = std::make_unique<detail::Appender>(state, table);
    TreeCursor record(old);
    // A put may let go of the mapping that the path points into, so each step starts from the root.
    for (std::uint64_t rank = 0; record.seek_rank(rank); ++rank) {
      const std::string_view value = old.checked_value_of(record.entry());
      if (sequence == Sequence::kept) {
        table.check_record(record.key(), value.size(), rank != 0);
        appender->add(record.key(), value);
      } else {
        // Of two records that the new order calls equal, one would be lost.
        require(put_record(handle, record.key(), value, IfPresent::keep), MDB_INCOMPATIBLE);
      }
    }
    appender->finish();
    state.attempt([&](Reshaper& shaper) {
      shaper.begin(old);
      erase_ranks(shaper, 0, old.size());
    });
  });
  fail.cancel();
  if (sequence == Sequence::sorted_again) cursors_->unsettle(dbi);
  names_.clear();
  note_change();
}

}  // namespace coppice::lmdb
