// Workloads in the shapes that LMDB's users have, with 32-byte keys unless they are integers.

#include "workloads/calls.hpp"

namespace coppice::bench {
namespace {

/// Each contender's store is filled once. A round opens it anew, and calls `time(client, records,
/// the first record of each key)` in a snapshot.
template <class Time>
Workload reading(const std::string& name, const std::string& label, const TableKind& kind,
                 std::size_t size, Time time) {
  return {name, {{label}}, Field::with_lmdb, 7, [=] {
            const auto filled =
                std::make_shared<Filled>(kind.shape, size, kind.value_size, kind.setup());
            const auto found = std::make_shared<std::map<std::string, std::vector<Record>>>();
            return [=](const Contender& who) {
              Store& store = filled->of(who);
              store.reopen();
              return call_by_call(store, [&](auto& client) {
                std::vector<Record>& firsts = (*found)[who.name];
                if (firsts.empty()) firsts = first_of_each_key(client, filled->records());
                expect_table(client, digest(filled->records()));  // It maps every page.
                client.begin_read();
                Figures figures{time(client, filled->records(), Records(firsts))};
                client.abort();
                return figures;
              });
            };
          }};
}

Workload gets(const std::string& name, const std::string& label, const TableKind& kind,
              std::size_t size) {
  return reading(
      name, "get, " + label, kind, size,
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
              const Store store(who, {.durable = false});
              store->put(data->records());
              return call_by_call(store, [&](auto& client) {
                return Figures{time_rewriting_walk(client, data->records()),
                               time_erasing_walk(client, kMillion)};
              });
            };
          }};
}

/// A program with several named tables: a one-put commit, then a snapshot that reads from each.
Figures measure_tables(const Contender& who, Records records, Mapped mapped) {
  const Store store(
      who, {.durable = false,
            .mapped = mapped,
            .names = {"users", "groups", "names", "mail", "tokens", "roles", "logins", "audit"}});
  const std::size_t tables = store.setup.names.size();
  return call_by_call(store, [&](auto& client) {
    for (std::size_t table = 0; table < tables; ++table) client.put_in(table, records);
    const Sample sample(records, 10'000);
    std::size_t turn = 0;
    return Figures{time_each(sample.records().size(), [&] {
      for (const Record& record : sample.records()) {
        client.put_in(turn++ % tables, {&record, 1});
        expect(client.get_from_each(record.key), tables * digest(record.value));
      }
    })};
  });
}

Workload named_tables(const std::string& way, Mapped mapped) {
  return {"shape-tables-" + way,
          {{"one put, " + way + " commit, then a get from 8 named tables"}},
          Field::with_lmdb,
          7,
          [mapped] {
            return
                [mapped, data = std::make_shared<Dataset>(Shape::hashes, 10'000, 100)](
                    const Contender& who) { return measure_tables(who, data->records(), mapped); };
          }};
}

}  // namespace

void add_shape_workloads(Workloads& workloads) {
  const TableKind integers{.shape = Shape::integers, .options = {.key_order = order::integer}};
  const TableKind custom{.options = {.key_order = kCustomOrder}};
  const TableKind multimap{.options = {.duplicates = Duplicates::sorted}};
  const TableKind one_key{
      .shape = Shape::one_key, .value_size = 8, .options = {.duplicates = Duplicates::fixed_width}};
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
       walks(), named_tables("relaxed", Mapped::nobody), named_tables("mapped", Mapped::coppice)});
}

}  // namespace coppice::bench
