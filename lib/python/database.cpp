#include "python/database.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <array>

#include "coppice/backup.hpp"
#include "python/transaction.hpp"

namespace coppice::python {
namespace {

using Timeout = std::optional<double>;
using MaybeName = std::optional<nb::bytes>;
using Db = const DatabaseHandle&;

std::string string_of(const nb::bytes& bytes) { return std::string(view_of(bytes)); }

std::optional<std::string> string_of(const MaybeName& name) {
  return name ? std::optional(string_of(*name)) : std::nullopt;
}

/// As the `Progress` of long work, it lets a signal handler stop that.
void poll_progress(std::uint64_t /*done*/, std::uint64_t /*total*/) { ReleasedGil::poll(); }

/// Returns `work(database)`, which runs without the GIL.
template <class Work>
auto run_on(Db db, Work&& work, ReleasedGil::Checks checks = {}) {
  const std::shared_ptr<Database> kept = db.open->get();
  const ReleasedGil released(std::move(checks));
  return std::forward<Work>(work)(*kept);
}

/// Returns `work(database)`, which takes the writer lock. Its wait keeps its place in the queue. It
/// ends early if a signal handler raises, if the database closes, or if it could never succeed.
template <class Work>
auto run_as_writer(Db db, Work&& work, bool is_endless = true) {
  const OpenStore& store = *db.open;
  store.check();
  if (is_endless) store.writer->refuse_wait_in_block();
  return run_on(db, std::forward<Work>(work),
                {.each_time = [&store] { store.check(); },
                 .with_gil = [&store, is_endless] { store.writer->look_during_wait(is_endless); }});
}

DatabaseHandle open_database(const nb::bytes& path, Options options) {
  options.while_waiting = ReleasedGil::poll;
  options.before_slow_read = LazyRelease::release;
  const std::string name = string_of(path);
  const auto store = std::make_shared<OpenStore>();
  store->db.reset(without_gil([&] { return new Database(Database::open(name, options)); }),
                  [](const Database* db) { without_gil([db] { delete db; }); });
  store->is_encrypted = store->db->is_encrypted();
  store->writer = LocalWriter::of_file(name);
  return {store};
}

/// Returns whether it has discarded changes.
bool close_database(Db db) {
  OpenStore& store = *db.open;
  store.is_closed = true;
  bool had_changes = false;
  if (OpenTransaction* const txn = store.writer->get(); txn != nullptr && &txn->store() == &store) {
    had_changes = txn->may_have_changes();
    txn->abandon();
  }
  store.lessor.reset();
  store.db.reset();
  return had_changes;
}

/// A table that is looked up anew, in the newest commit, for each value.
struct TableByName {
  /// The interpreter calls this without nanobind's help, as it runs in tight loops.
  [[gnu::flatten]] static PyObject* get(PyObject* self, PyObject* key) noexcept try {
    if (!nb::inst_ready(self)) throw Error(Errc::stale_handle, "this table was never opened");
    return nb::inst_ptr<TableByName>(self)->value_of(key).release().ptr();
  } catch (...) {
    return raise_current_exception();
  }

  [[nodiscard]] nb::object value_of(nb::handle key) const {
    const nb::bytes bytes = to_bytes(key);
    const ReadTxn txn = store->get()->begin_read();
    const auto find = [&] {
      const Table table = txn.table(name);
      if (!key_type.empty() || !value_type.empty()) table.check_types(key_type, value_type);
      return table;
    };
    return Reading().get(find, view_of(bytes));
  }

  std::shared_ptr<OpenStore> store;
  std::string name;
  std::string key_type;
  std::string value_type;
};

/// It holds the writer lock for no longer than C++ would, as it does not wait for the GIL
/// meanwhile.
void put_value(Db db, nb::handle key, nb::handle value) {
  const nb::bytes key_bytes = to_bytes(key);
  const nb::bytes value_bytes = to_bytes(value);
  const Record record{view_of(key_bytes), view_of(value_bytes)};
  run_as_writer(db, [&](Database& store) {
    WriteTxn txn = store.begin_write();
    db.open->check();
    txn.table().put(record.key, record.value);
    txn.commit();
  });
}

TransactionHandle begin_reading(Db db, const MaybeName& snapshot) {
  if (!snapshot) return {db.open, db.open->get()->begin_read()};
  const std::shared_ptr<Database> kept = db.open->get();
  return {db.open,
          Reading().read([&, name = view_of(*snapshot)] { return kept->begin_read(name); })};
}

TransactionHandle begin_writing(Db db, Timeout timeout) {
  const std::chrono::milliseconds time = to_milliseconds(timeout);
  WriteTxn txn = run_as_writer(
      db, [&](Database& store) { return timeout ? store.begin_write(time) : store.begin_write(); },
      time == std::chrono::milliseconds::max());
  db.open->check();  // Another thread may have closed it meanwhile.
  return {db.open, std::move(txn)};
}

std::optional<std::uint64_t> wait_for_commit(Db db, std::uint64_t after, Timeout timeout) {
  const Deadline deadline(timeout);
  const auto wait = [&](const Database& store) {
    return deadline.wait_until([&](auto time) { return store.wait_for_commit(after, time); });
  };
  return run_on(db, wait, {.each_time = [&] { db.open->check(); }});
}

nb::object to_python(const std::optional<Recovery>& recovery) {
  return recovery ? nb::object(nb::make_tuple(recovery->commit, recovery->fell_back)) : nb::none();
}

nb::list decode_names(const std::vector<std::string>& names) {
  nb::list list;
  for (const std::string& name : names) list.append(decode_name(name));
  return list;
}

void bind_options(nb::module_& module) {
  nb::enum_<Durability>(module, "Durability")
      .value("full", Durability::full)
      .value("relaxed", Durability::relaxed)
      .value("grouped", Durability::grouped);
  nb::enum_<Access>(module, "Access")
      .value("normal", Access::normal)
      .value("random", Access::random)
      .value("sequential", Access::sequential);
  const nb::class_<Secret> secret(module, "Secret", nb::is_final());
  module.def("passphrase", [](const nb::bytes& text) { return Secret::passphrase(view_of(text)); });
  module.def("raw_key", [](const nb::bytes& key) { return Secret::key(view_of(key)); });
  module.def("secret_in", [](const nb::bytes& path) {
    return without_gil([name = string_of(path)] { return Secret::from_file(name); });
  });
  nb::class_<Options>(module, "Options", nb::is_final())
      .def(nb::init<>())
      .def_rw("create", &Options::create)
      .def_rw("read_only", &Options::read_only)
      .def_rw("immutable", &Options::immutable)
      .def_rw("exclusive", &Options::exclusive)
      .def_rw("durability", &Options::durability)
      .def_rw("page_size", &Options::page_size)
      .def_rw("size_limit", &Options::size_limit, nb::arg().none())
      .def_rw("dirty_budget", &Options::dirty_budget)
      .def_rw("unsynced_limit", &Options::unsynced_limit)
      .def_rw("merge_threshold", &Options::merge_threshold)
      .def_rw("hash_every_read", &Options::hash_every_read)
      .def_rw("access", &Options::access)
      .def_rw("trust_large_values", &Options::trust_large_values)
      .def_rw("assume_local", &Options::assume_local)
      .def_rw("mapped_writes", &Options::mapped_writes)
      .def_rw("secret", &Options::secret, nb::arg().none())
      .def_rw("decrypted_budget", &Options::decrypted_budget)
      .def_prop_rw(
          "write_timeout",
          [](const Options& options) -> Timeout {
            if (!options.write_timeout) return std::nullopt;
            return std::chrono::duration<double>(*options.write_timeout).count();
          },
          [](Options& options, Timeout timeout) {
            options.write_timeout =
                timeout ? std::optional(to_milliseconds(timeout)) : std::nullopt;
          },
          nb::for_setter(nb::arg().none()));
}

/// Binds a call that takes the writer lock to change a named snapshot.
template <class Result>
auto on_snapshot(Result (Database::*change)(std::string_view)) {
  return [change](Db db, const nb::bytes& name) {
    return run_as_writer(
        db, [&, bytes = view_of(name)](Database& store) { return (store.*change)(bytes); });
  };
}

void bind_snapshots(nb::class_<DatabaseHandle>& type) {
  type.def("create_snapshot", on_snapshot(&Database::create_snapshot))
      .def("restore_snapshot", on_snapshot(&Database::restore_snapshot))
      .def("drop_snapshot", on_snapshot(&Database::drop_snapshot))
      .def("snapshots", [](Db db) {
        nb::list list;
        for (const SnapshotInfo& info : run_on(db, std::mem_fn(&Database::snapshots))) {
          const std::chrono::duration<double> created = info.created.time_since_epoch();
          list.append(nb::make_tuple(decode_name(info.name), info.commit, created.count()));
        }
        return list;
      });
}

nb::tuple verify_store(Db db) {
  const VerifyReport report =
      run_on(db, [](const Database& store) { return store.verify(poll_progress); });
  nb::list faults;
  for (const Fault& fault : report.faults) faults.append(decode_name(fault.message));
  return nb::make_tuple(
      nb::make_tuple(report.commit, report.records, faults, report.fault_count, report.tables,
                     report.pages, decode_names(report.unchecked_orders)),
      to_python(report.recovery));
}

nb::tuple back_up(Db db, const nb::bytes& path, const MaybeName& snapshot,
                  const std::optional<Secret>& new_secret, bool decrypt) {
  const BackupReport report =
      run_on(db, [&, output = string_of(path), name = string_of(snapshot)](const Database& store) {
        return backup(store, output, name, poll_progress, {new_secret, decrypt});
      });
  return nb::make_tuple(report.tables, report.records, report.bytes, report.snapshots_left_out);
}

nb::tuple list_readers(Db db) {
  const ReadersReport report = run_on(db, std::mem_fn(&Database::readers));
  nb::list readers;
  for (const ReaderInfo& reader : report.readers) {
    const Timeout age =
        reader.age ? Timeout(std::chrono::duration<double>(*reader.age).count()) : std::nullopt;
    readers.append(nb::make_tuple(reader.commit, reader.process, age, reader.held_bytes));
  }
  return nb::make_tuple(report.newest_commit, readers, report.writer);
}

void bind_upkeep(nb::class_<DatabaseHandle>& type) {
  type.def("sync", [](Db db) { run_on(db, std::mem_fn(&Database::sync)); })
      .def("recovery", [](Db db) { return to_python(db.open->get()->recovery()); })
      .def("stats",
           [](Db db) {
             const StoreStats stats = run_on(db, std::mem_fn(&Database::stats));
             return nb::make_tuple(stats.commit, stats.page_size, stats.total_bytes,
                                   stats.used_bytes, stats.held_bytes, stats.free_bytes);
           })
      .def("compact",
           [](Db db) {
             const CompactReport report =
                 run_as_writer(db, [](Database& store) { return store.compact(poll_progress); });
             return nb::make_tuple(report.bytes_before, report.bytes_after,
                                   decode_name(report.unfinished));
           })
      .def("readers", list_readers)
      .def("verify", verify_store)
      .def("backup", back_up, nb::arg("path"), nb::arg("snapshot").none(),
           nb::arg("new_secret").none(), nb::arg("decrypt"))
      .def("is_encrypted", [](Db db) { return db.open->is_encrypted; })
      .def("rekey", [](Db db, const Secret& secret) {
        run_as_writer(db, [&](Database& store) { store.rekey(secret); });
      });
}

}  // namespace

void bind_database(nb::module_& module) {
  bind_options(module);
  module.def("open", open_database);
  static std::array<PyMethodDef, 2> methods{{{"get", TableByName::get, METH_O, nullptr}, {}}};
  static std::array<PyType_Slot, 2> slots{{{Py_tp_methods, methods.data()}, {}}};
  const nb::class_<TableByName> by_name(module, "TableByName", nb::is_final(),
                                        nb::type_slots(slots.data()));
  nb::class_<DatabaseHandle> type(module, "Database", nb::is_final());
  type.def("close", close_database)
      .def("is_open", [](Db db) { return !db.open->is_closed; })
      .def("table",
           [](Db db, const nb::bytes& name, std::string key_type, std::string value_type) {
             return TableByName{db.open, string_of(name), std::move(key_type),
                                std::move(value_type)};
           })
      .def("refuse_await_in_block", [](Db db) { db.open->writer->refuse_await_in_block(); })
      .def("put", put_value, nb::arg().none(), nb::arg().none())
      .def("begin_read", begin_reading, nb::arg("snapshot").none())
      .def("begin_write", begin_writing, nb::arg("timeout").none())
      .def("wait_for_commit", wait_for_commit, nb::arg("after"), nb::arg("timeout").none());
  bind_snapshots(type);
  bind_upkeep(type);
}

}  // namespace coppice::python
