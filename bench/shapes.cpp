// Workloads in the shapes that LMDB's users have, with 32-byte keys unless they are integers.

#include <unistd.h>

#include <algorithm>
#include <random>

#include "operations.hpp"

namespace coppice::bench {
namespace {

/// Each contender's store is filled once. A round opens it, and calls `measure(client, records,
/// the first record of each key)`, which must leave the records as they were.
template <class Measure>
Workload on_filled(std::string name, std::vector<Row> rows, const TableKind& kind, std::size_t size,
                   Measure measure) {
  struct Prepared {
    Directory directory;
    std::vector<Record> firsts;
  };
  return {std::move(name), std::move(rows), Field::with_lmdb, 7, [=] {
            const auto data = std::make_shared<Dataset>(kind.shape, size, kind.value_size);
            const auto stores = std::make_shared<std::map<std::string, Prepared>>();
            return [=](const Contender& who) {
              Prepared& store = (*stores)[who.name];
              return with_client(who, store.directory, kind, [&](auto& client) -> Figures {
                if (store.firsts.empty()) {
                  fill(client, data->records());
                  store.firsts = first_of_each_key(client, data->records());
                }
                expect_table(client, digest(data->records()));  // It maps every page.
                return measure(client, data->records(), Records(store.firsts));
              });
            };
          }};
}

/// The same, for one row that is measured in a snapshot.
template <class Time>
Workload reading(std::string name, std::string label, const TableKind& kind, std::size_t size,
                 Time time) {
  return on_filled(std::move(name), {{std::move(label)}}, kind, size,
                   [=](auto& client, Records records, Records firsts) {
                     client.begin_read();
                     Figures figures{time(client, records, firsts)};
                     client.abort();
                     return figures;
                   });
}

Workload gets(std::string name, const std::string& label, const TableKind& kind, std::size_t size) {
  return reading(
      std::move(name), "get, " + label, kind, size,
      [](auto& client, Records /*records*/, Records firsts) { return time_gets(client, firsts); });
}

Workload walks() {
  return {"shape-walks",
          {{"walk, rewriting each value"}, {"walk, erasing each record"}},
          Field::with_lmdb,
          3,
          [] {
            return [data = std::make_shared<Dataset>(Shape::hashes, kMillion, 100)](
                       const Contender& who) {
              const Directory directory;
              return with_client(who, directory, {}, [&](auto& client) {
                fill(client, data->records());
                return Figures{time_rewriting_walk(client, data->records()),
                               time_erasing_walk(client, kMillion)};
              });
            };
          }};
}

Workload first_reads(const std::string& size_name, std::size_t size, std::size_t count) {
  const TableKind kind{.value_size = size};
  return {"shape-copy-" + std::to_string(size),
          {{"get and copy each value once, " + size_name}},
          Field::with_lmdb,
          7,
          [=] {
            const auto data = std::make_shared<Dataset>(kind.shape, count, size);
            const auto directories = std::make_shared<std::map<std::string, Directory>>();
            return [=](const Contender& who) {
              const auto [place, is_new] = directories->try_emplace(who.name);
              if (is_new) {
                with_client(who, place->second, kind,
                            [&](auto& client) { fill(client, data->records()); });
                ::sync();
              }
              std::vector<Record> shuffled(data->records().begin(), data->records().end());
              std::ranges::shuffle(shuffled, std::minstd_rand(1));
              // A new handle has mapped and checked nothing, like that of a new process.
              return with_client(who, place->second, kind, [&](auto& client) {
                std::string copy;
                client.begin_read();
                const double time = time_reads(Sample(shuffled), 1, [&](const Record& record) {
                  return digest(copy.assign(client.get(record.key)));
                });
                client.abort();
                return Figures{time};
              });
            };
          }};
}

}  // namespace

void add_shape_workloads(Workloads& workloads) {
  const TableKind integers{.shape = Shape::integers,
                           .options = {.key_order = order::integer},
                           .lmdb_flags = MDB_INTEGERKEY};
  const TableKind custom{.options = {.key_order = kCustomOrder}};
  const TableKind multimap{.options = {.duplicates = Duplicates::sorted},
                           .lmdb_flags = MDB_DUPSORT};
  const TableKind one_key{.shape = Shape::one_key,
                          .value_size = 8,
                          .options = {.duplicates = Duplicates::fixed_width},
                          .lmdb_flags = MDB_DUPSORT | MDB_DUPFIXED};
  workloads.insert(
      workloads.end(),
      {gets("shape-integer-1m", "integer keys, 1 M records", integers, kMillion),
       gets("shape-integer-10k", "integer keys, 10,000 records", integers, 10'000),
       gets("shape-custom-1m", "custom order, 1 M records", custom, kMillion),
       gets("shape-custom-10k", "custom order, 10,000 records", custom, 10'000),
       gets("shape-multimap-10k", "multimap, 10,000 records", multimap, 10'000),
       reading("shape-pairs", "seek a pair among 1 M values of one key", one_key, kMillion,
               [](auto& client, Records records, Records /*firsts*/) {
                 return time_pair_seeks(client, records);
               }),
       reading("shape-thirds", "seek every third key, in order", {}, kMillion,
               [](auto& client, Records /*records*/, Records firsts) {
                 return time_seeks_in_order(client, firsts);
               }),
       walks(), first_reads("8 kB", 8000, 30'000), first_reads("150 kB", 150'000, 2000)});
}

}  // namespace coppice::bench
