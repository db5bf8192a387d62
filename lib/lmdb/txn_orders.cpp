// Squaring the order that a table records with the one that a client sets, or does not.
//
// LMDB records no order, and trusts each client to set the right one. We search in the recorded
// order, and a writer sorts the table again if its client has another. A reader sorts a copy.
// Both wait until the records are used, as a client may set a function before that can work: 389
// Directory Server's looks its rule up in a list that the server fills in afterwards.

#include <utility>

#include "lmdb/sorted_copy.hpp"
#include "lmdb/txn.hpp"

namespace coppice::lmdb {
namespace {

/// See `kLeadingIntegerOrder`. A key that has values of 8 bytes sorts them whole.
constexpr auto kLeadingIntegers = [](std::string_view a, std::string_view b) {
  const auto number_in = [](std::string_view bytes) {
    std::uint64_t number = 0;
    bytes.copy(reinterpret_cast<char*>(&number), bytes.size() == sizeof number ? sizeof number : 4);
    return number;
  };
  return static_cast<int>(number_in(a) > number_in(b)) -
         static_cast<int>(number_in(a) < number_in(b));
};

/// Only a table that is recorded with a custom order ever calls them.
raw::CustomOrders orders_of(const Handle& handle, const TableOptions& options) {
  raw::CustomOrders orders;
  if (const ClientOrder* const keys = handle.keys) orders.keys = custom_order(keys->of_keys);
  if (const ClientOrder* const values = handle.values) {
    orders.values = custom_order(values->of_values);
  } else if (has_odd_integers(options)) {
    orders.values = custom_order(kLeadingIntegers);
  }
  return orders;
}

/// The table's options, with a custom order for each comparison function of the handle.
TableOptions ordered_by(const Handle& handle, const TableOptions& options) {
  return with_custom_orders(options,
                            {.keys = handle.keys != nullptr, .values = handle.values != nullptr});
}

bool lacks_custom_order(const Handle& handle, raw::Table table) {
  if (handle.keys != nullptr && !table.has_custom_keys()) return true;
  if (!table.is_multimap()) return false;
  if (handle.values == nullptr) {
    return !table.has_custom_values() && sorts_by_leading_integer(table.options());
  }
  return !table.has_custom_values() || has_odd_integers(table.options());
}

/// Whether `function` is a built-in order, which stands in for a custom one.
bool is_stand_in(CustomOrder function) {
  if (!function) return false;
  static const CustomOrder bytes = raw::built_in_order(order::bytes);
  static const CustomOrder from_end = raw::built_in_order(order::from_end);
  return function == bytes || function == from_end;
}

/// Whether the records ascend in those of `orders` that are stand-ins.
bool is_sorted_by(raw::Table table, raw::CustomOrders orders) {
  const bool checks_keys = is_stand_in(orders.keys);
  const bool checks_values = is_stand_in(orders.values);
  TreeCursor record = table.cursor();
  std::string last_key;
  std::string_view last_value;
  for (bool more = record.to_edge(Edge::first), is_first = true; more; more = record.next()) {
    const std::string_view value = table.is_multimap() ? record.value() : std::string_view();
    if (!std::exchange(is_first, false)) {
      const bool is_same_key = table.is_multimap() && last_key == record.key();
      const bool is_misplaced = is_same_key
                                    ? checks_values && orders.values(last_value, value) >= 0
                                    : checks_keys && orders.keys(last_key, record.key()) >= 0;
      if (is_misplaced) return false;
    }
    last_key = record.key();
    last_value = value;
  }
  return true;
}

}  // namespace

raw::Table Txn::bind(MDB_dbi dbi, Use use) {
  require(phase() != Phase::reset && phase() != Phase::ended && phase() != Phase::abandoned);
  std::unique_lock guard(mutex_);
  if (Bindings::Binding* const bound = bindings_.at(dbi); bound != nullptr && bound->was_closed()) {
    // The handle's orders are now those of another table.
    require_active();
    bound->version = bound->handle->version.load();
    return bound->table;
  }
  const Handle& handle = env_.handles().at(dbi);
  const Txn* const owner = handle.owner;
  require(owner == nullptr || owner == outermost_);
  require_active();
  if (const raw::Table bound_meanwhile = bindings_.find(dbi)) return bound_meanwhile;

  const std::uint64_t version = handle.version;
  raw::Table table = engine_.find_table(handle.name);
  require(static_cast<bool>(table));
  const bool is_misordered = lacks_custom_order(handle, table);
  if (is_misordered && use == Use::description) return table;
  if (is_misordered && !is_writer() && (table.size() != 0 || lists_names(table))) [[unlikely]] {
    table = sorted_copy_of(handle, table);
  }
  table.set_custom_orders(orders_of(handle, table.options()));
  if (const Bindings::Binding* const old = bindings_.at(dbi);
      old != nullptr && old->table != table) {
    bindings_.unbind(dbi);
  }
  bindings_.bind(dbi, handle, version, table);
  guard.unlock();
  if (is_misordered && is_writer()) {
    convert(dbi, table, ordered_by(handle, table.options()), Sequence::sorted_again);
  }
  return table;
}

raw::Table Txn::sorted_copy_of(const Handle& handle, raw::Table table) {
  const TableOptions options = ordered_by(handle, table.options());
  const raw::CustomOrders orders = orders_of(handle, options);
  const std::lock_guard guard(handle.sorting);
  if (!handle.sorted_copy || !handle.sorted_copy->is_of(table, options, orders)) {
    handle.sorted_copy = std::make_shared<SortedCopy>(env_.db(), table, options, orders);
  }
  sorted_copies_.push_back({handle.sorted_copy, handle.sorted_copy->begin_read()});
  return raw::Txn(sorted_copies_.back().txn).find_table(table.name());
}

/// A client with no comparison function expects the order of the table's flags. That is safe if the
/// records are in it, as after a loader has appended them under a function that compares nothing.
bool Txn::try_flags_order(MDB_dbi dbi) {
  const std::lock_guard guard(mutex_);
  const Bindings::Binding& bound = *bindings_.at(dbi);
  const raw::Table table = bound.table;
  const TableOptions usual = without_custom_orders(table.options());
  raw::CustomOrders orders = table.custom_orders();
  if (table.has_custom_keys() && !orders.keys) {
    if (table.options().key_order != kCustomKeyOrder) return false;
    orders.keys = raw::built_in_order(usual.key_order);
  }
  if (table.has_custom_values() && !orders.values) {
    if (table.options().value_order != kCustomValueOrder) return false;
    orders.values = raw::built_in_order(usual.value_order);
  }

  const std::uint64_t root = table.root_checksum();
  const bool is_remembered = root != 0 && bound.handle->root_in_order == root;
  if (!is_remembered && !is_sorted_by(table, orders)) return false;
  bound.handle->root_in_order = root;
  table.set_custom_orders(orders);
  return true;
}

raw::Table Txn::writable_table(MDB_dbi dbi) {
  const raw::Table found = table(dbi);
  require(is_writer(), EACCES);
  const raw::CustomOrders orders =
      (found.is_ordered() ? found : ordered_table(dbi)).custom_orders();
  if (is_stand_in(orders.keys) || is_stand_in(orders.values)) [[unlikely]] {
    // The table must say so, or the client with the function would trust an order that is gone.
    const WhichOrders kept{.keys = found.has_custom_keys() && !is_stand_in(orders.keys),
                           .values = found.has_custom_values() && !is_stand_in(orders.values) &&
                                     !has_odd_integers(found.options())};
    convert(dbi, found, with_custom_orders(without_custom_orders(found.options()), kept),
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
  park_cursors();
  if (dbi == kMainDbi) names_.clear();
  if (lacks_custom_order(handle, described_table(dbi))) cursors_->unsettle(dbi);
}

void Txn::add_main_flags(unsigned flags) {
  const unsigned old = flags_of(described_table(kMainDbi).options());
  if (!has_any(flags, ~old)) return;
  const raw::Table unnamed = table(kMainDbi);
  require(!lists_names(unnamed) || can_list_names(options_for(flags)), MDB_INCOMPATIBLE);
  const WhichOrders custom{
      .keys = unnamed.has_custom_keys(),
      .values = (unnamed.has_custom_values() && !has_odd_integers(unnamed.options())) ||
                env_.handles().at(kMainDbi).values != nullptr};
  TableOptions options = options_for(old | flags);
  if (TreeCursor first = unnamed.cursor(); first.to_edge(Edge::first)) {
    options = fitted_to_value(options, first.value_size());
  }
  convert(kMainDbi, unnamed, with_custom_orders(options, custom), Sequence::sorted_again);
}

void Txn::fit_to_value(MDB_dbi dbi, std::size_t size) {
  const raw::Table empty = table(dbi);
  const TableOptions fitted = fitted_to_value(empty.options(), size);
  if (fitted != empty.options()) {
    convert(dbi, empty, with_custom_orders(fitted, {}), Sequence::kept);
  }
}

void Txn::vary_value_sizes(MDB_dbi dbi) {
  const raw::Table fixed = table(dbi);
  TableOptions options = fixed.options();
  options.duplicates = Duplicates::sorted;
  options.user_flags |= MDB_DUPFIXED;
  convert(dbi, fixed, options, Sequence::kept);
}

/// Gives the table other options, and builds it again from any records that it has.
void Txn::convert(MDB_dbi dbi, raw::Table table, const TableOptions& options, Sequence sequence) {
  OnExit fail([&] { enter(Phase::failed); });
  park_cursors();
  // Of two records that the new order calls equal, one would be lost.
  require(engine_.rebuild(table, options, orders_of(*bindings_.at(dbi)->handle, options), sequence),
          MDB_INCOMPATIBLE);
  fail.cancel();
  if (sequence == Sequence::sorted_again) cursors_->unsettle(dbi);
  names_.clear();
  note_change();
}

}  // namespace coppice::lmdb
