// The exported functions on transactions and databases.

#include "lmdb/stat.hpp"
#include "lmdb/table_kind.hpp"
#include "lmdb/txn.hpp"

using coppice::lmdb::ClientOrder;
using coppice::lmdb::Environment;
using coppice::lmdb::given;
using coppice::lmdb::guarded;
using coppice::lmdb::Handle;
using coppice::lmdb::has_any;
using coppice::lmdb::require;
using coppice::lmdb::Txn;
using coppice::lmdb::view_of;
using Role = coppice::lmdb::CallArguments::Role;

namespace {

/// Compares in the table's order, or if that is a custom one, in the order of its flags.
int compare_as(coppice::raw::Table table, Role role, std::string_view a, std::string_view b) {
  if (role == Role::key && !table.has_custom_keys()) return table.compare_keys(a, b);
  if (role == Role::value &&
      (!table.has_custom_values() || coppice::lmdb::has_odd_integers(table.options()))) {
    return table.compare_values(a, b);
  }
  const coppice::TableOptions usual = coppice::lmdb::without_custom_orders(table.options());
  return coppice::raw::built_in_order(role == Role::key ? usual.key_order : usual.value_order)(a,
                                                                                               b);
}

/// Bytes are compared as such where there is no order to ask, as the caller cannot be told.
int compare_in(MDB_txn* txn, MDB_dbi dbi, Role role, const MDB_val* a, const MDB_val* b) {
  const ClientOrder* clients = nullptr;
  std::optional<int> side;
  guarded([&] {
    const Handle& handle = Txn::of(txn).env().handles().at(dbi);
    clients = role == Role::key ? handle.keys : handle.values;
    if (clients == nullptr) {
      side = compare_as(Txn::of(txn).table(dbi), role, view_of(*a), view_of(*b));
    }
  });
  if (clients != nullptr) return clients->function(a, b);
  return side ? *side : view_of(*a).compare(view_of(*b));
}

/// For the relocation calls, which have no effect in LMDB either.
int check_handle(MDB_txn* txn, MDB_dbi dbi) {
  return guarded([&] { static_cast<void>(Txn::of(txn).env().handles().at(dbi)); });
}

}  // namespace

int mdb_txn_begin(MDB_env* env, MDB_txn* parent, unsigned int flags, MDB_txn** txn) {
  return guarded([&] {
    Environment& environment = Environment::of(env);
    const bool read_only = has_any(flags, MDB_RDONLY);
    require(txn != nullptr);
    require(read_only || !has_any(environment.flags(), MDB_RDONLY), EACCES);
    if (parent != nullptr) {
      *txn = &Txn::of(parent).begin_child(flags);
    } else {
      *txn = read_only ? &Txn::begin_read(environment) : &Txn::begin_write(environment);
    }
  });
}

MDB_env* mdb_txn_env(MDB_txn* txn) { return txn != nullptr ? &Txn::of(txn).env() : nullptr; }

size_t mdb_txn_id(MDB_txn* txn) { return txn != nullptr ? Txn::of(txn).id() : 0; }

int mdb_txn_commit(MDB_txn* txn) {
  return guarded([&] { Txn::of(txn).commit(); });
}

void mdb_txn_abort(MDB_txn* txn) {
  if (txn != nullptr) Txn::of(txn).abort();
}

void mdb_txn_reset(MDB_txn* txn) {
  if (txn != nullptr) Txn::of(txn).reset();
}

int mdb_txn_renew(MDB_txn* txn) {
  return guarded([&] { Txn::of(txn).renew(); });
}

int mdb_dbi_open(MDB_txn* txn, const char* name, unsigned int flags, MDB_dbi* dbi) {
  return guarded(
      [&] { return coppice::lmdb::found_if(Txn::of(txn).open_table(name, flags, given(dbi))); });
}

void mdb_dbi_close(MDB_env* env, MDB_dbi dbi) {
  guarded([&] { Environment::of(env).handles().close(dbi); });
}

int mdb_dbi_flags(MDB_txn* txn, MDB_dbi dbi, unsigned int* flags) {
  return guarded(
      [&] { given(flags) = coppice::lmdb::flags_of(Txn::of(txn).described_table(dbi).options()); });
}

int mdb_stat(MDB_txn* txn, MDB_dbi dbi, MDB_stat* stat) {
  return guarded([&] { given(stat) = stat_of(Txn::of(txn), dbi); });
}

int mdb_drop(MDB_txn* txn, MDB_dbi dbi, int del) {
  return guarded([&] {
    require(del == 0 || del == 1);
    if (del == 0) {
      Txn::of(txn).clear_table(dbi);
    } else {
      Txn::of(txn).drop_table(dbi);
    }
  });
}

int mdb_set_compare(MDB_txn* txn, MDB_dbi dbi, MDB_cmp_func* cmp) {
  return guarded([&] { Txn::of(txn).set_order(dbi, &Handle::keys, cmp); });
}

int mdb_set_dupsort(MDB_txn* txn, MDB_dbi dbi, MDB_cmp_func* cmp) {
  return guarded([&] { Txn::of(txn).set_order(dbi, &Handle::values, cmp); });
}

int mdb_set_relfunc(MDB_txn* txn, MDB_dbi dbi, MDB_rel_func* /*rel*/) {
  return check_handle(txn, dbi);
}

int mdb_set_relctx(MDB_txn* txn, MDB_dbi dbi, void* /*ctx*/) { return check_handle(txn, dbi); }

int mdb_cmp(MDB_txn* txn, MDB_dbi dbi, const MDB_val* a, const MDB_val* b) {
  return compare_in(txn, dbi, Role::key, a, b);
}

int mdb_dcmp(MDB_txn* txn, MDB_dbi dbi, const MDB_val* a, const MDB_val* b) {
  return compare_in(txn, dbi, Role::value, a, b);
}
