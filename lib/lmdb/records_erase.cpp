// Erasing one record, or one key with all its values.

#include "lmdb/records.hpp"

namespace coppice::lmdb {

int erase_record(Txn& txn, MDB_dbi dbi, const MDB_val& key, const MDB_val* data) {
  const raw::Table table = txn.writable_table(dbi);
  const bool is_multimap = table.is_multimap();
  const bool is_pair = is_multimap && data != nullptr;
  const Probe probe =
      is_pair ? Probe{key_in(&key), Probe::Side::at_pair, view_of(*data)} : Probe{key_in(&key)};
  const CallArguments arguments(&key, is_pair ? data : nullptr);
  require(!txn.is_name_in(table, probe.key), MDB_INCOMPATIBLE);

  const bool is_one_record = is_pair ? !probe.value.empty() : !is_multimap;
  if (is_one_record && !txn.cursors()->has_placed(dbi)) [[likely]] {
    const auto edit = [&](const raw::EditHandle& handle) { return erase_record(handle, probe); };
    if (!txn.change(table, edit)) return MDB_NOTFOUND;
    txn.note_change();
    return MDB_SUCCESS;
  }

  Walker at(table, txn.names_in(table));
  if (!at.seek(probe) || table.compare_keys(at.key(), probe.key) != 0) return MDB_NOTFOUND;
  if (is_pair && table.compare_values(at.record().value(), probe.value) != 0) {
    return probe.value.empty() && at.has_several_values() ? MDB_BAD_VALSIZE : MDB_NOTFOUND;
  }
  // An older store may hold one key's values under bytes that only its custom order calls equal.
  const bool may_have_more = is_multimap && !is_pair && table.has_custom_keys();
  const std::string own_key(may_have_more ? probe.key : std::string_view());
  const auto erase = [&](Erase what) {
    txn.cursors()->follow_erasure(dbi, erase_at(txn, table, at, what).records);
  };
  erase(is_pair ? Erase::record : Erase::key);
  if (!may_have_more) return MDB_SUCCESS;
  CallArguments again(&key, nullptr);
  again.alias_key(own_key);
  while (at.seek({own_key}) && table.compare_keys(at.key(), own_key) == 0) {
    erase(Erase::key);
  }
  return MDB_SUCCESS;
}

Erased erase_at(Txn& txn, raw::Table table, Walker& at, Erase what) {
  require(!at.is_on_name(), MDB_INCOMPATIBLE);
  Erasure erasure{.first = at.rank()};
  if (what == Erase::key) {
    const std::uint64_t before = at.count_more_values(Edge::first);
    erasure.first -= before;
    erasure.count += before + at.count_more_values(Edge::last);
  } else if (at.has_more_values(Edge::last)) {
    erasure.of = Erasure::Of::value;
  } else if (at.has_more_values(Edge::first)) {
    erasure.of = Erasure::Of::last_value;
  }
  const bool is_on_next = txn.change(table, [&](const raw::EditHandle& handle) {
    if (erasure.count == 1) return erase_record_at(handle, at.record_to_edit());
    erase_records(handle, erasure.first, erasure.first + erasure.count);
    return false;
  });
  txn.note_change();
  return {erasure, is_on_next};
}

}  // namespace coppice::lmdb
