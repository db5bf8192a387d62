// Workloads on the size of the file and the cost of its free list.

#include <algorithm>

#include "coppice/coppice.hpp"
#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

Figures level_off(const Contender& who) {
  const Dataset data(Shape::random, 200'000, 100);
  Store store(who);
  store->put(data.records());
  for (int commit = 0; commit < 3000; ++commit) store->put(Sample(data.records(), 100).records());
  expect(scan_all(*store.subject), digest(data.records()));
  return {store.directory.size()};
}

Figures word_list_size(const Contender& who) {
  Dataset words(Shape::words, 0, 8);
  const auto size = [&](void (Subject::*put)(Records)) {
    // A program that uses LMDB's API cannot ask for compression.
    const Store store(who, {.table = {.compress_prefixes = who.is_native()}});
    (store.subject.get()->*put)(words.records());
    expect(scan_all(*store.subject), digest(words.records()));
    return store.directory.size();
  };
  const double shuffled = size(&Subject::put);
  words.sort();
  return {shuffled, size(&Subject::put_sorted)};
}

/// Which of the one-page values are erased first.
enum class Holes : std::uint8_t { one, every_other };

double time_large_puts(const Contender& who, Holes holes) {
  const Dataset small(Shape::random, 100'000, 3000);
  const Dataset large(Shape::random, 50, std::size_t{1} << 20U);
  std::vector<Record> sorted(small.records().begin(), small.records().end());
  std::ranges::sort(sorted, {}, &Record::key);
  Store store(who);
  store->put_sorted(sorted);
  std::vector<Record> erased;
  for (std::size_t i = 0; i < sorted.size(); i += holes == Holes::every_other ? 2 : sorted.size()) {
    erased.push_back(sorted[i]);
  }
  store->erase(erased);
  for (int commit = 0; commit < 3; ++commit) store->put({&sorted[1], 1});
  const double time = time_each(large.records().size(), [&] {
    for (const Record& record : large.records()) store->put({&record, 1});
  });
  expect(scan_all(*store.subject), digest(sorted) - digest(erased) + digest(large.records()));
  return time;
}

Figures among_holes(const Contender& who) {
  const double without = time_large_puts(who, Holes::one);
  const double with = time_large_puts(who, Holes::every_other);
  return {with, with / without};
}

Figures under_a_long_reader(const Contender& who) {
  const Dataset data(Shape::random, 100'000, 100);
  Store store(who);
  store->put(data.records());
  const double start = store.directory.size();
  const Database db = Database::open(store.directory.path() + "/data");
  const ReadTxn held = db.begin_read();
  const Sample sample(data.records(), 50'000);
  for (const Record& record : sample.records()) store->put({&record, 1});
  expect(held.table().size(), data.records().size());
  return {store.directory.size() / start};
}

Figures after_mass_erase(const Contender& who) {
  const Dataset data(Shape::random, kMillion, 100);
  Store store(who);
  store->put(data.records());
  Database db = Database::open(store.directory.path() + "/data");
  const Records kept = data.records().first(kMillion / 10);
  const auto bytes_per_commit = [&] {
    const Sample sample(kept, 2000);
    double bytes = 0;
    for (const auto& [key, value] : sample.records()) {
      WriteTxn txn = db.begin_write();
      txn.table().put(key, value);
      bytes += static_cast<double>(txn.commit().bytes_written);
    }
    return bytes / static_cast<double>(sample.records().size());
  };
  const auto erase = [&](Records records) {
    constexpr std::size_t kEach = 10'000;
    for (; !records.empty(); records = records.subspan(kEach)) store->erase(records.first(kEach));
  };
  const double before = bytes_per_commit();
  erase(data.records().subspan(kept.size()));
  const double after = bytes_per_commit();
  erase(kept.subspan(kept.size() / 2));
  db.compact();
  expect(scan_all(*store.subject), digest(kept.first(kept.size() / 2)));
  return {after / before, store.directory.size() / (116.0 * kMillion / 20)};
}

Figures within_budget(const Contender& /*who*/) {
  constexpr std::size_t kGiB = std::size_t{1} << 30U;
  Figures peaks;
  for (const std::size_t size : {std::size_t{1000}, std::size_t{50} << 20U}) {
    const Dataset data(Shape::random, (kGiB / size) + 1, size);
    const Directory directory;
    Database db = Database::open(directory.path() + "/data", {.dirty_budget = kGiB / 8});
    peaks.push_back(peak_memory([&] {
      db.write([&](WriteTxn& txn) {
        for (const auto& [key, value] : data.records()) txn.table().put(key, value);
      });
    }));
    expect(db.verify().records, data.records().size());
  }
  return peaks;
}

}  // namespace

void add_space_workloads(Workloads& workloads) {
  const auto add = [&](std::string name, std::vector<Row> rows, Field field, int rounds,
                       Figures (*measure)(const Contender&)) {
    workloads.push_back({"space-" + std::move(name), std::move(rows), field, rounds,
                         [measure] { return measure; }});
  };
  add("steady", {{"file size under steady durable overwrites", Unit::bytes}}, Field::with_lmdb, 1,
      level_off);
  add("words",
      {{"word list, 8-byte values, compressed, shuffled", Unit::bytes},
       {"the same, sorted", Unit::bytes}},
      Field::with_lmdb, 1, word_list_size);
  add("holes", {{"1 MiB put among 50,000 holes"}, {"the same, against no holes", Unit::times}},
      Field::with_lmdb, 3, among_holes);
  add("reader", {{"growth under a snapshot held over 50,000 commits", Unit::times}}, Field::coppice,
      1, under_a_long_reader);
  add("erased",
      {{"bytes per commit after erasing 90%, against before", Unit::times},
       {"file after erasing 95% and compacting, against its keys and values", Unit::times}},
      Field::coppice, 1, after_mass_erase);
  add("budget",
      {{"memory to commit 1 GiB on a 128 MiB budget, 1 kB values", Unit::bytes},
       {"the same, 50 MiB values", Unit::bytes}},
      Field::coppice, 1, within_budget);
}

}  // namespace coppice::bench
