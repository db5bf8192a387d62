// Every operation on every kind of table.

#include <algorithm>
#include <array>
#include <limits>

#include "workloads/calls.hpp"

namespace coppice::bench {
namespace {

const std::vector<TableKind>& kinds() {
  static const std::vector<TableKind> all = {
      {.label = "bytes"},
      {.label = "descending", .options = {.key_order = order::descending}},
      {.label = "from-end", .options = {.key_order = order::from_end}},
      {.label = "integer", .shape = Shape::integers, .options = {.key_order = order::integer}},
      {.label = "custom", .options = {.key_order = kCustomOrder}},
      {.label = "compressed", .options = {.compress_prefixes = true}},
      {.label = "multimap",
       .shape = Shape::groups,
       .value_size = 32,
       .options = {.duplicates = Duplicates::sorted}},
      {.label = "fixed-width",
       .shape = Shape::groups,
       .value_size = 8,
       .options = {.duplicates = Duplicates::fixed_width}},
      {.label = "named", .name = "table"},
  };
  return all;
}

// In the order in which they are measured.
constexpr std::array kReadOperations = {"get",     "seek",      "seek in order", "seek a pair",
                                        "step on", "step back", "step by key",   "count"};
constexpr std::array kWriteOperations = {
    "put", "overwrite at a cursor", "overwrite", "erase at a cursor", "put at a cursor", "erase"};

/// For an operation that the kind of table does not have.
constexpr double kNone = std::numeric_limits<double>::quiet_NaN();

template <class Client>
Figures measure_reads(Client& client, bool is_multimap, Records records, Records firsts) {
  const auto first = [&] { return client.first(); };
  return {time_gets(client, firsts),
          time_seeks(client, Sample(firsts, kReads)),
          time_seeks_in_order(client, firsts),
          is_multimap ? time_pair_seeks(client, records) : kNone,
          time_steps(client, records, first, [&] { return client.next(); }),
          time_steps(
              client, records, [&] { return client.last(); }, [&] { return client.previous(); }),
          time_steps(client, firsts, first, [&] { return client.next_key(); }),
          is_multimap ? time_counts(client, firsts, records.size() / firsts.size()) : kNone};
}

template <class Client>
Figures measure(Client& client, bool is_multimap, Records records) {
  const auto put = [&](const Record& record) { client.put_one(record); };
  // An untimed round gives the file its size, and the writer its memory.
  client.put(records);
  const std::vector<Record> firsts = first_of_each_key(client, records);
  client.begin_read();
  Figures figures = measure_reads(client, is_multimap, records, firsts);
  client.abort();
  static_cast<void>(time_erasing_walk(client, records.size()));

  // A writer reads the pages that it has changed.
  client.begin_write();
  std::ranges::for_each(records, put);
  std::ranges::copy(measure_reads(client, is_multimap, records, firsts),
                    std::back_inserter(figures));
  client.abort();

  figures.push_back(time_writes(client, records, put));
  figures.push_back(is_multimap ? kNone : time_rewriting_walk(client, records));
  figures.push_back(is_multimap ? kNone : time_writes(client, records, put));
  expect_table(client, digest(records));
  figures.push_back(time_erasing_walk(client, records.size()));
  figures.push_back(
      time_writes(client, records, [&](const Record& record) { client.put_at_cursor(record); }));
  expect_table(client, digest(records));
  figures.push_back(
      time_writes(client, records, [&](const Record& record) { client.erase_one(record); }));
  expect_table(client, 0);
  return figures;
}

Workload column(const TableKind& kind, const std::string& size_name, std::size_t size, int rounds) {
  std::vector<Row> rows;
  const auto add = [&](const std::string& operation) {
    rows.push_back(
        {.label = operation, .cell = Cell{std::to_string(size) + " records", kind.label}});
  };
  for (const std::string operation : kReadOperations) add(operation);
  for (const std::string operation : kReadOperations) add(operation + ", in a writer");
  for (const std::string operation : kWriteOperations) add(operation);
  return {"matrix-" + size_name + '-' + kind.label, std::move(rows), Field::with_lmdb, rounds,
          [&kind, size] {
            return [&kind, data = std::make_shared<Dataset>(kind.shape, size, kind.value_size)](
                       const Contender& who) {
              const Store store(who, kind.setup());
              return call_by_call(store, [&](auto& client) {
                return measure(client, store.setup.is_multimap(), data->records());
              });
            };
          }};
}

}  // namespace

void add_matrix_workloads(Workloads& workloads) {
  for (const TableKind& kind : kinds()) workloads.push_back(column(kind, "10k", 10'000, 7));
  for (const TableKind& kind : kinds()) workloads.push_back(column(kind, "200k", 200'000, 5));
}

}  // namespace coppice::bench
