// Loops over the single calls of a `Client`, which is `NativeSubject` or `LmdbSubject`. Each
// `time_` function checks its results, and returns the seconds that one operation took.
#pragma once

#include <unordered_map>

#include "stores/lmdb_subject.hpp"
#include "stores/native_subject.hpp"
#include "workloads/workload.hpp"

namespace coppice::bench {

/// A table, and the records that suit it.
struct TableKind {
  [[nodiscard]] Setup setup() const {
    return {.durable = false, .table = options, .names = {name}};
  }

  const char* label = "";
  Shape shape = Shape::hashes;
  std::size_t value_size = 100;
  TableOptions options;
  const char* name = "";
};

/// Returns `use(client)`, where `client` is the store's subject under its own type.
template <class Use>
Figures call_by_call(const Store& store, Use&& use) {
  if (store.owner.is_native()) return use(dynamic_cast<NativeSubject&>(*store.subject));
  return use(dynamic_cast<LmdbSubject&>(*store.subject));
}

/// Each key that the client finds, in its order, with its first value. The table must hold exactly
/// `records`, into which the views point.
template <class Client>
std::vector<Record> first_of_each_key(Client& client, Records records) {
  std::unordered_map<std::uint64_t, Record> by_digest;
  for (const Record& record : records) by_digest.emplace(digest(record.value), record);
  std::vector<Record> firsts;
  client.begin_read();
  for (bool more = client.first(); more; more = client.next()) {
    const Record record = by_digest.at(digest(client.record().value));
    expect(static_cast<std::uint64_t>(record == client.record()), 1);
    by_digest.erase(digest(record.value));
    client.release_views_now_and_then();
    if (firsts.empty() || firsts.back().key != record.key) firsts.push_back(record);
  }
  client.abort();
  expect(by_digest.size(), 0);
  return firsts;
}

// Reads run in the client's open transaction. `firsts` is what `first_of_each_key` gives.

/// The time of `read(record)`, which returns the digest of the record's value.
template <class Client, class Read>
double time_reads(Client& client, const Sample& sample, std::size_t passes, Read&& read) {
  std::uint64_t sum = 0;
  const double time = time_each(passes * sample.records().size(), [&] {
    for (std::size_t pass = 0; pass < passes; ++pass) {
      for (const Record& record : sample.records()) {
        sum += read(record);
        client.release_views_now_and_then();
      }
    }
  });
  expect(sum, passes * digest(sample.records()));
  return time;
}

/// Enough reads to time, and too many for the processor to learn their branches.
constexpr std::size_t kReads = 100'000;

template <class Client>
double time_gets(Client& client, Records firsts) {
  return time_reads(client, Sample(firsts, kReads), 1,
                    [&](const Record& record) { return digest(client.get_one(record.key)); });
}

template <class Client>
double time_seeks(Client& client, const Sample& sample) {
  return time_reads(client, sample, 1 + (kReads / (sample.records().size() + 1)),
                    [&](const Record& record) {
                      return client.seek(record.key) ? digest(client.record().value) : 0;
                    });
}

template <class Client>
double time_seeks_in_order(Client& client, Records firsts) {
  std::vector<Record> thirds;
  for (std::size_t i = 0; i < firsts.size(); i += 3) thirds.push_back(firsts[i]);
  return time_seeks(client, Sample(std::move(thirds)));
}

template <class Client>
double time_pair_seeks(Client& client, Records records) {
  return time_reads(client, Sample(records, kReads), 1, [&](const Record& pair) {
    return client.seek_pair(pair) ? digest(client.record().value) : 0;
  });
}

template <class Client>
double time_counts(Client& client, Records firsts, std::size_t values_per_key) {
  const Sample sample(firsts, kReads);
  return time_each(kReads, [&] {
    for (const std::string_view key : sample.keys()) expect(client.count(key), values_per_key);
  });
}

/// The time of a step, in walks that meet exactly `met`.
template <class Client, class Start, class Step>
double time_steps(Client& client, Records met, Start&& start, Step&& step) {
  const std::size_t passes = 1 + (2 * kReads / met.size());
  std::uint64_t sum = 0;
  const double time = time_each(passes * met.size(), [&] {
    for (std::size_t pass = 0; pass < passes; ++pass) {
      for (bool more = start(); more; more = step()) {
        sum += digest(client.record().value);
        client.release_views_now_and_then();
      }
    }
  });
  expect(sum, passes * digest(met));
  return time;
}

// Each write is a transaction of its own, and its unsynced commit is part of the time.

template <class Client, class Write>
double time_writes(Client& client, Records records, Write&& write) {
  return time_each(records.size(), [&] {
    client.begin_write();
    for (const Record& record : records) write(record);
    client.commit();
  });
}

/// The time of a step and `write()`, over a table of `size` records.
template <class Client, class Write>
double time_walk(Client& client, std::size_t size, Write&& write) {
  return time_each(size, [&] {
    std::size_t met = 0;
    client.begin_write();
    for (bool more = client.first(); more; more = client.next()) {
      write();
      client.release_views_now_and_then();
      ++met;
    }
    client.commit();
    expect(met, size);
  });
}

/// Throws unless the digests of the table's values add up to `sum`.
template <class Client>
void expect_table(Client& client, std::uint64_t sum) {
  client.begin_read();
  for (bool more = client.first(); more; more = client.next()) {
    sum -= digest(client.record().value);
    client.release_views_now_and_then();
  }
  client.abort();
  expect(sum, 0);
}

template <class Client>
double time_rewriting_walk(Client& client, Records records) {
  const std::string value(records.front().value.size(), 'v');
  const double time = time_walk(client, records.size(), [&] { client.set_value(value); });
  expect_table(client, records.size() * digest(value));
  return time;
}

template <class Client>
double time_erasing_walk(Client& client, std::size_t size) {
  const double time = time_walk(client, size, [&] { client.erase_at_cursor(); });
  expect_table(client, 0);
  return time;
}

}  // namespace coppice::bench
