#include "growth/operations.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "growth/replica.hpp"
#include "growth/timing.hpp"

namespace coppice::bench {
namespace {

using benchmark::DoNotOptimize;
using Promises = std::map<Axis, Promise>;
using Measure = std::function<double(World&)>;
constexpr const char* kMain = World::kMain;

Measure on_store(std::function<void(World&)> call) {
  return [call = std::move(call)](World& world) { return time_calls([&] { call(world); }); };
}

/// The key is always the same, so that the processor's caches play no part.
Measure on_table(const char* name, std::function<void(const Table&, const std::string& key)> call) {
  return [name, call = std::move(call)](World& world) {
    const ReadTxn txn = world.db.begin_read();
    const Table table = txn.table(name);
    const std::string key = key_of(world.records / 2);
    return time_calls([&] { call(table, key); });
  };
}

/// Each call has a transaction of its own, which is aborted.
Measure undone(std::function<void(WriteTxn&, const World&)> call) {
  return on_store([call = std::move(call)](World& world) {
    WriteTxn txn = world.db.begin_write();
    call(txn, world);
  });
}

/// It touches little of each page, so a small table would stay in the processor's cache from call
/// to call, and a large one would not. A new handle makes the two start alike.
Measure on_unread_table(std::function<void(const Table&)> call) {
  return [call = std::move(call)](World& world) {
    const auto time_on_new_handle = [&] {
      const ReadTxn txn = Database::open(world.path()).begin_read();
      return time_once([&] { call(txn.table(kMain)); });
    };
    return std::min({time_on_new_handle(), time_on_new_handle(), time_on_new_handle()});
  };
}

double time_watcher(World& world) {
  Watcher watcher(world.db.begin_read());
  return time_calls([&] {
    world.touch();
    std::uint64_t changes = 0;
    watcher.next([&](const Change&) { ++changes; });
    expect(changes, 1);
  });
}

double time_put_in_each_table(World& world) {
  Database db = Database::open(world.path(), {.dirty_budget = std::size_t{64} << 10U});
  const std::vector<std::string> names = db.begin_read().table_names();
  return time_calls([&] {
    WriteTxn txn = db.begin_write();
    for (const std::string& name : names) txn.table(name).put("key", "value");
  });
}

Promises linear_in(std::initializer_list<Axis> axes) {
  Promises promises;
  for (const Axis axis : axes) promises[axis] = Promise::linear;
  return promises;
}

Promises with(Promises promises, Axis axis, Promise promise) {
  promises[axis] = promise;
  return promises;
}

std::vector<Operation> reads() {
  using Key = const std::string&;
  const auto scan = [](const auto& range) {
    for (const auto& item : range) DoNotOptimize(item);
  };
  return {
      {"begin_read, table, find_table", on_store([](World& w) {
         const ReadTxn txn = w.db.begin_read();
         DoNotOptimize(txn.has_table(kMain) && !txn.find_table("none") && txn.table(kMain).empty());
       })},
      {"begin_read of a snapshot",
       on_store([](World& w) { DoNotOptimize(w.db.begin_read("after").commit_id()); })},
      {"get, contains",
       on_table(kMain,
                [](const Table& t, Key key) { DoNotOptimize(t.get(key) && t.contains(key)); })},
      {"contains of a pair", on_store([](World& w) {
         const ReadTxn txn = w.db.begin_read();
         expect(txn.table(kMain).contains(key_of(1), w.value) &&
                        txn.table(World::kMultimap).contains("key", key_of(1))
                    ? 1
                    : 0,
                1);
       }),
       linear_in({Axis::value_size})},
      {"get_many", on_table(kMain,
                            [](const Table& t, Key key) {
                              std::array<std::optional<std::string_view>, 2> values;
                              t.get_many(std::array<std::string_view, 2>{key, key}, values);
                            })},
      {"rank, count", on_table(kMain,
                               [](const Table& t, Key key) {
                                 DoNotOptimize(t.rank(key) + t.range(key).count() +
                                               t.prefix("0").count());
                               })},
      {"a cursor's moves", on_table(kMain,
                                    [](const Table& t, Key key) {
                                      Cursor c = t.cursor();
                                      expect(c.first() && c.last() && c.seek(key) && c.next() &&
                                                     c.previous() && c.previous_key() &&
                                                     c.seek_rank(c.rank())
                                                 ? 1
                                                 : 0,
                                             1);
                                    })},
      {"a multimap's pair, count, next_key",
       on_table(World::kMultimap,
                [](const Table& t, Key key) {
                  Cursor c = t.cursor();
                  expect(c.seek("key", key) && !c.next_key() ? t.equal_range("key").count() : 0,
                         t.size());
                })},
      {"scan", on_table(kMain, [=](const Table& t, Key) { scan(t.range().reversed()); }),
       linear_in({Axis::records})},
      {"scan of keys", on_table(kMain, [=](const Table& t, Key) { scan(t.range().keys()); }),
       linear_in({Axis::records})},
      {"a table's stats", on_unread_table([](const Table& t) { DoNotOptimize(t.stats()); }),
       linear_in({Axis::records})},
      {"inspect_table", on_unread_table([](const Table& t) {
         DoNotOptimize(inspect_table(t, [](const PageRun&) {}));
       }),
       linear_in({Axis::records})},
      {"a table's name, options, max_key_size",
       on_table(kMain,
                [](const Table& t, Key) {
                  DoNotOptimize(t.name().size() + t.options().user_flags + t.max_key_size());
                })},
      {"a typed table's get, range", on_table(World::kMultimap, [](const Table& t, Key) {
         const TypedTable<std::string, std::string> typed(t);
         DoNotOptimize(typed.get("key") == (*typed.range("key").begin()).second);
       })}};
}

std::vector<Operation> reads_of_store() {
  return {
      {"table_names", on_store([](World& w) { DoNotOptimize(w.db.begin_read().table_names()); }),
       linear_in({Axis::tables})},
      {"diff", on_store([](World& w) {
         diff(w.db.begin_read("before"), w.db.begin_read("after"), [](const Change&) {});
       })},
      {"Watcher::next for one key, after a load", on_store([](World& w) {
         Watcher watcher(w.db.begin_read("empty"), {.table = kMain, .prefix = key_of(1)});
         expect(watcher.next([](const Change&) {}) ? 1 : 0, 1);
       })},
      {"wait_for_commit, recovery",
       on_store([](World& w) { DoNotOptimize(w.db.wait_for_commit(0) && w.db.recovery()); })},
      {"inspect_page",
       on_store([](World& w) { DoNotOptimize(inspect_page(w.db.begin_read(), 0)); })}};
}

std::vector<Operation> changes() {
  const Promises by_value = linear_in({Axis::value_size});
  const Promises by_records = linear_in({Axis::records});
  const Promises by_handles = linear_in({Axis::handles});  // Of whatever syncs.
  const auto key = [](const World& w) { return key_of(w.records / 2); };
  const auto load_one = [](WriteTxn& txn, const World& w) {
    std::optional<Record> record = Record{"last", w.value};
    txn.table(kMain).bulk_load([&] { return std::exchange(record, std::nullopt); });
  };
  return {{"put, insert", undone([=](WriteTxn& txn, const World& w) {
             txn.table(kMain).put(key(w), w.value);
             txn.table(kMain).insert(key(w) + '+', w.value);
           }),
           by_value},
          {"exchange, take", undone([=](WriteTxn& txn, const World& w) {
             DoNotOptimize(txn.table(kMain).exchange(key(w), "short"));
             DoNotOptimize(txn.table(kMain).take(key_of(1)));
           }),
           by_value},
          {"reserve", undone([=](WriteTxn& txn, const World& w) {
             DoNotOptimize(txn.table(kMain).reserve(key(w), w.value.size()));
           }),
           by_value},
          {"a short bulk_load", undone(load_one), by_value},
          {"erase", undone([=](WriteTxn& txn, const World& w) {
             txn.table(kMain).erase(key(w));
             txn.table(World::kMultimap).erase("key", key(w));
           })},
          {"a cursor's set_value, erase", undone([](WriteTxn& txn, const World&) {
             MutableCursor cursor = txn.table(kMain).cursor();
             cursor.last();
             cursor.set_value("short");
             cursor.erase();
           })},
          {"erase of a range", undone([=](WriteTxn& txn, const World& w) {
             txn.table(kMain).erase(txn.table(kMain).range(key(w)));
           }),
           by_records},
          {"clear, drop_table", undone([](WriteTxn& txn, const World&) {
             txn.table(kMain).clear();
             txn.drop_table(World::kMultimap);
           }),
           by_records},
          {"a new table, rename_table", undone([](WriteTxn& txn, const World&) {
             txn.table("new");
             txn.rename_table(kMain, "renamed");
           })},
          {"savepoints", undone([=](WriteTxn& txn, const World& w) {
             const Savepoint outer = txn.savepoint();
             Savepoint inner = txn.savepoint();
             txn.table(kMain).erase(key(w));
             inner.commit();
           })},
          {"a put in each table, on a small budget",
           time_put_in_each_table,
           {{Axis::tables, Promise::linear}}},
          {"commit", on_store([](World& w) { w.touch(); })},
          {"a commit, Watcher::next", time_watcher},
          {"batch, sync", on_store([](World& w) {
             w.db.batch([](WriteTxn& txn) { txn.table().put("key", key_of(txn.commit_id())); });
             w.db.sync();
           }),
           by_handles},
          {"create_snapshot, drop_snapshot", on_store([](World& w) {
             w.db.create_snapshot("brief");
             w.db.drop_snapshot("brief");
           }),
           by_handles}};
}

/// Each snapshot and each reader holds pages, which the free list and the file have.
Promises by_free_list() { return linear_in({Axis::snapshots, Axis::readers, Axis::holes}); }

/// These read the free list, so they run before the changes have added holes to it.
std::vector<Operation> space_reports() {
  // The list takes a bit for each page of the file, which every kind of data lengthens.
  Promises by_pins = by_free_list();
  by_pins.merge(linear_in({Axis::records, Axis::value_size, Axis::tables, Axis::handles}));
  return {{"stats", on_store([](World& w) { DoNotOptimize(w.db.stats()); }), by_pins},
          {"readers", on_store([](World& w) { DoNotOptimize(w.db.readers()); }), by_pins},
          {"page_map", on_store([](World& w) { DoNotOptimize(page_map(w.db)); }), by_pins}};
}

std::vector<Operation> maintenance() {
  const Promises by_data = linear_in({Axis::records, Axis::value_size, Axis::tables, Axis::holes});
  Promises by_file = by_free_list();
  by_file.insert(by_data.begin(), by_data.end());
  const Promises by_handles = linear_in({Axis::handles});
  const auto time_compact = [](World& w) {
    w.readers.clear();
    for (const char* const name : {"empty", "before", "after"}) w.db.drop_snapshot(name);
    return time_once([&] { w.db.compact(); });
  };
  return {{"open", on_store([](World& w) { DoNotOptimize(Database::open(w.path())); }), by_handles},
          {"open, begin_write",
           on_store([](World& w) { DoNotOptimize(Database::open(w.path()).begin_write()); }),
           {{Axis::handles, Promise::linear},
            {Axis::snapshots, Promise::known},
            {Axis::readers, Promise::known},
            {Axis::holes, Promise::known}}},
          {"snapshots", on_store([](World& w) { DoNotOptimize(w.db.snapshots()); }),
           linear_in({Axis::snapshots})},
          {"verify", on_store([](World& w) { expect(w.db.verify().fault_count, 0); }), by_file},
          {"backup", on_store([](World& w) {
             backup(w.db, w.path("copy"));
             std::filesystem::remove(w.path("copy"));
           }),
           by_data},
          {"backup to a stream", on_store([](World& w) {
             std::ofstream nowhere("/dev/null");
             backup(w.db, nowhere);
           }),
           by_data},
          {"salvage", on_store([](World& w) {
             salvage(w.path(), w.path("copy"));
             std::filesystem::remove(w.path("copy"));
           }),
           by_file},
          {"write_increment", on_store([](World& w) {
             std::ostringstream increment;
             write_increment(w.db, "before", "after", increment);
           })},
          {"apply_increment",
           [](World& w) {
             backup(w.db, w.path("base"), "before");
             std::stringstream increment;
             write_increment(w.db, "before", "after", increment);
             Database copy = Database::open(w.path("base"));
             return time_once([&] { apply_increment(copy, increment); });
           },
           by_handles},
          {"replicate, receive: the first copy", time_first_copy, by_data},
          {"replicate, receive: catching up", time_catching_up, by_data},
          {"replicate, receive: following a commit", time_following},
          {"restore_snapshot",
           [](World& w) {
             w.db.create_snapshot("now");
             const double time = time_calls([&] {
               w.touch();
               w.db.restore_snapshot("now");
             });
             w.db.drop_snapshot("now");
             return time;
           },
           by_handles},
          {"compact", time_compact, with(by_file, Axis::handles, Promise::linear)}};
}

}  // namespace

std::vector<Operation> all_operations() {
  std::vector<Operation> all;
  for (const auto group : {reads, reads_of_store, space_reports, changes, maintenance}) {
    std::ranges::move(group(), std::back_inserter(all));
  }
  return all;
}

}  // namespace coppice::bench
