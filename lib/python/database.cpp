#include "python/database.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <sys/stat.h>

#include "coppice/backup.hpp"
#include "coppice/error.hpp"
#include "coppice/watch.hpp"
#include "python/transaction.hpp"

namespace coppice::python {
namespace {

using Timeout = std::optional<double>;
using MaybeName = std::optional<nb::bytes>;

struct DatabaseHandle {
  std::shared_ptr<OpenStore> open;
};
using Db = const DatabaseHandle&;

std::string string_of(const nb::bytes& bytes) { return std::string(view_of(bytes)); }

std::optional<std::string> string_of(const MaybeName& name) {
  return name ? std::optional(string_of(*name)) : std::nullopt;
}

/// Returns `work(database, progress)`, which runs without the GIL.
template <class Work>
auto run_on(Db db, Work&& work) {
  const std::shared_ptr<Database> kept = db.open->get();
  std::optional<std::invoke_result_t<Work, Database&, const Progress&>> result;
  without_gil_until_signal(
      [&](const Progress& progress) { result.emplace(work(*kept, progress)); });
  return *std::move(result);  // NOLINT(bugprone-unchecked-optional-access): otherwise it threw.
}

/// Returns `work(database, progress, slice)`, which takes the writer lock. If it times out after
/// its slice of time, it is started again.
template <class Work>
auto run_as_writer(Db db, Timeout timeout, Work&& work) {
  const std::shared_ptr<OpenTransaction> own = db.open->writer->lock();
  if (!timeout && own && own->is_written_by_this_thread()) {
    throw Error(Errc::in_use,
                "this thread has a write transaction open, and would wait for itself for ever; "
                "use that transaction, or end it first");
  }
  std::optional<std::invoke_result_t<Work, Database&, const Progress&, std::chrono::milliseconds>>
      result;
  std::string problem;
  wait_in_slices(timeout, [&](std::chrono::milliseconds slice) {
    try {
      result.emplace(run_on(db, [&](Database& store, const Progress& progress) {
        return work(store, progress, slice);
      }));
    } catch (const Error& error) {
      if (error.code() != Errc::timed_out) throw;
      problem = error.what();
    }
    return result.has_value();
  });
  if (!result) throw Error(Errc::timed_out, problem);
  return *std::move(result);
}

/// The handles on one file share the result.
auto writer_of_file(std::string_view path) {
  using Writer = std::weak_ptr<OpenTransaction>;
  static auto* const by_file = new std::map<std::pair<dev_t, ino_t>, std::weak_ptr<Writer>>;
  struct stat status{};
  if (::stat(std::string(path).c_str(), &status) != 0) return std::make_shared<Writer>();
  std::erase_if(*by_file, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<Writer>& known = (*by_file)[{status.st_dev, status.st_ino}];
  std::shared_ptr<Writer> writer = known.expired() ? std::make_shared<Writer>() : known.lock();
  known = writer;
  return writer;
}

DatabaseHandle open_database(const nb::bytes& path, Options options) {
  options.while_waiting = look_for_signals;
  const auto store = std::make_shared<OpenStore>();
  without_gil([&, name = string_of(path)] {
    store->db = std::make_shared<Database>(Database::open(name, options));
  });
  store->writer = writer_of_file(view_of(path));
  return {store};
}

void close_database(Db db) {
  std::shared_ptr<Database> closing = std::exchange(db.open->db, nullptr);
  if (const auto writer = db.open->writer->lock()) writer->abandon_if_of(*db.open);
  without_gil([&] { closing.reset(); });
}

ReadTxn begin_snapshot(Db db, const MaybeName& name) {
  const Database& store = *db.open->get();
  return name ? store.begin_read(view_of(*name)) : store.begin_read();
}

TransactionHandle begin_writing(Db db, Timeout timeout) {
  WriteTxn txn =
      run_as_writer(db, timeout, [](Database& store, const Progress& /*progress*/, auto slice) {
        return store.begin_write(slice);
      });
  static_cast<void>(db.open->get());  // Another thread may have closed it meanwhile.
  const auto open = std::make_shared<OpenTransaction>(db.open, std::move(txn));
  *db.open->writer = open;
  return {open};
}

std::optional<std::uint64_t> wait_for_commit(Db db, std::uint64_t after, Timeout timeout) {
  std::optional<std::uint64_t> newest;
  wait_in_slices(timeout, [&](std::chrono::milliseconds slice) {
    newest = run_on(db, [&](Database& store, const Progress& /*progress*/) {
      return store.wait_for_commit(after, slice);
    });
    return newest.has_value();
  });
  return newest;
}

/// Changes that are collected without the GIL.
class ChangeList {
 public:
  void add(const Change& change) {
    changes_.push_back({std::string(change.table), std::string(change.key),
                        std::optional<std::string>(change.before),
                        std::optional<std::string>(change.after)});
  }

  [[nodiscard]] nb::list as_list() const {
    nb::list list;
    for (const auto& [table, key, before, after] : changes_) {
      list.append(
          nb::make_tuple(copy_of(table), copy_of(key), copy_or_none(before), copy_or_none(after)));
    }
    return list;
  }

 private:
  struct OwnedChange {
    std::string table;
    std::string key;
    std::optional<std::string> before;
    std::optional<std::string> after;
  };

  std::vector<OwnedChange> changes_;
};

nb::list diff_snapshots(const TransactionHandle& older, const TransactionHandle& newer) {
  const std::shared_ptr<const ReadTxn> from = older.open->reader();
  const std::shared_ptr<const ReadTxn> to = newer.open->reader();
  if (!from || !to) throw nb::type_error("diff takes two read transactions");
  ChangeList changes;
  without_gil([&] { diff(*from, *to, [&](const Change& change) { changes.add(change); }); });
  return changes.as_list();
}

class WatcherHandle {
 public:
  WatcherHandle(Db db, WatchOptions options)
      : store_(db.open),
        watcher_(std::make_shared<Watcher>(begin_snapshot(db, {}), std::move(options))) {}

  nb::list next(Timeout timeout) {
    ChangeList changes;
    wait_in_slices(timeout, [&](std::chrono::milliseconds slice) {
      static_cast<void>(store_->get());
      if (!watcher_) throw Error(Errc::stale_handle, "the watcher has been closed");
      if (watcher_.use_count() > 1) {
        throw Error(Errc::in_use, "another thread is using this watcher");
      }
      const std::shared_ptr<Watcher> kept = watcher_;
      bool has_changes = false;
      without_gil([&] {
        has_changes = kept->next([&](const Change& change) { changes.add(change); }, slice);
      });
      return has_changes;
    });
    return changes.as_list();
  }

  void close() { watcher_.reset(); }

 private:
  std::shared_ptr<OpenStore> store_;
  std::shared_ptr<Watcher> watcher_;
};

void bind_options(nb::module_& module) {
  nb::enum_<Durability>(module, "Durability")
      .value("full", Durability::full)
      .value("relaxed", Durability::relaxed)
      .value("grouped", Durability::grouped);
  nb::enum_<Access>(module, "Access")
      .value("normal", Access::normal)
      .value("random", Access::random)
      .value("sequential", Access::sequential);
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
      .def_rw("mapped_writes", &Options::mapped_writes);
}

/// Binds a call that takes the writer lock to change a named snapshot. It returns `change`'s
/// result.
template <class ChangeSnapshot>
auto on_snapshot(ChangeSnapshot change) {
  return [change](Db db, const nb::bytes& name) {
    return run_as_writer(db, {}, [&, bytes = view_of(name)](Database& store, auto&&...) {
      return change(store, bytes);
    });
  };
}

void bind_snapshots(nb::class_<DatabaseHandle>& type) {
  type.def("create_snapshot", on_snapshot([](Database& store, std::string_view name) {
             store.create_snapshot(name);
             return true;
           }))
      .def("restore_snapshot", on_snapshot([](Database& store, std::string_view name) {
             store.restore_snapshot(name);
             return true;
           }))
      .def("drop_snapshot", on_snapshot([](Database& store, std::string_view name) {
             return store.drop_snapshot(name);
           }))
      .def("snapshots", [](Db db) {
        nb::list list;
        for (const SnapshotInfo& info : db.open->get()->snapshots()) {
          const std::chrono::duration<double> created = info.created.time_since_epoch();
          list.append(nb::make_tuple(copy_of(info.name), info.commit, created.count()));
        }
        return list;
      });
}

void bind_upkeep(nb::class_<DatabaseHandle>& type) {
  type.def("sync", [](Db db) { without_gil([kept = db.open->get()] { kept->sync(); }); })
      .def("stats",
           [](Db db) {
             const StoreStats stats =
                 run_on(db, [](Database& store, auto&&) { return store.stats(); });
             return nb::make_tuple(stats.commit, stats.page_size, stats.total_bytes,
                                   stats.used_bytes, stats.held_bytes, stats.free_bytes);
           })
      .def("verify",
           [](Db db) {
             const VerifyReport report = run_on(db, std::mem_fn(&Database::verify));
             nb::list faults;
             for (const Fault& fault : report.faults) faults.append(copy_of(fault.message));
             return nb::make_tuple(report.commit, report.records, faults);
           })
      .def("compact",
           [](Db db) {
             const CompactReport report =
                 run_as_writer(db, {}, [](Database& store, const Progress& progress, auto) {
                   return store.compact(progress);
                 });
             return nb::make_tuple(report.bytes_before, report.bytes_after,
                                   copy_of(report.unfinished));
           })
      .def(
          "backup",
          [](Db db, const nb::bytes& path, const MaybeName& snapshot) {
            run_on(db, [output = string_of(path), name = string_of(snapshot)](
                           Database& store, const Progress& progress) {
              return backup(store, output, name, progress);
            });
          },
          nb::arg("path"), nb::arg("snapshot").none());
}

}  // namespace

void bind_database(nb::module_& module) {
  bind_options(module);
  module.def("open", open_database);
  module.def("diff", diff_snapshots);
  nb::class_<WatcherHandle>(module, "Watcher", nb::is_final())
      .def("next", &WatcherHandle::next, nb::arg("timeout").none())
      .def("close", &WatcherHandle::close);

  nb::class_<DatabaseHandle> type(module, "Database", nb::is_final());
  type.def("close", close_database)
      .def("is_open", [](Db db) { return db.open->db != nullptr; })
      .def(
          "get",
          [](Db db, nb::handle key) {
            const nb::bytes bytes = to_bytes(key);
            const ReadTxn txn = begin_snapshot(db, {});
            return copy_or_none(txn.table().get(view_of(bytes)));
          },
          nb::arg().none())
      .def(
          "begin_read",
          [](Db db, const MaybeName& snapshot) {
            return TransactionHandle{
                std::make_shared<OpenTransaction>(db.open, begin_snapshot(db, snapshot))};
          },
          nb::arg("snapshot").none())
      .def("begin_write", begin_writing, nb::arg("timeout").none())
      .def("wait_for_commit", wait_for_commit, nb::arg("after"), nb::arg("timeout").none())
      .def(
          "watch",
          [](Db db, const MaybeName& table, const nb::bytes& prefix) {
            return WatcherHandle(db, {.table = string_of(table), .prefix = string_of(prefix)});
          },
          nb::arg("table").none(), nb::arg("prefix"));
  bind_snapshots(type);
  bind_upkeep(type);
}

}  // namespace coppice::python
