// Workloads that read.

#include <algorithm>

#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

constexpr std::size_t kSteps = 100;

double time_gets(Store& store, Records from, std::size_t count,
                 std::uint64_t (Subject::*get)(Keys)) {
  const Sample sample(from, count);
  const std::uint64_t right = digest(sample.records());
  return time_each(count, [&] { expect((store.subject.get()->*get)(sample.keys()), right); });
}

double time_scan(Store& store, Records records) {
  const std::uint64_t right = digest(records);
  return time_each(records.size(), [&] { expect(scan_all(*store.subject), right); });
}

double time_seeks(Store& store, const std::vector<Record>& sorted) {
  const Sample sample(sorted, 20'000);
  std::uint64_t right = 0;
  for (const std::string_view key : sample.keys()) {
    const Records rest(std::ranges::lower_bound(sorted, key, {}, &Record::key), sorted.end());
    right += digest(rest.first(std::min(kSteps, rest.size())));
  }
  return time_each(sample.keys().size(),
                   [&] { expect(store->scan(sample.keys(), kSteps), right); });
}

Workload gets(std::string name, const std::string& label, Shape shape, std::size_t count,
              Field field) {
  return {std::move(name), {{"get, " + label}}, field, 7, [=] {
            return [filled = std::make_shared<Filled>(shape, count, 100)](const Contender& who) {
              return Figures{time_gets(filled->of(who), filled->records(), 500'000, &Subject::get)};
            };
          }};
}

Workload small_store() {
  return {"get-10k",
          {{"get, 10,000 records"}, {"begin, get, end, 10,000 records"}},
          Field::everyone,
          7,
          [] {
            return [filled = std::make_shared<Filled>(Shape::random, 10'000, 100)](
                       const Contender& who) {
              return Figures{
                  time_gets(filled->of(who), filled->records(), 500'000, &Subject::get),
                  time_gets(filled->of(who), filled->records(), 500'000, &Subject::get_apart)};
            };
          }};
}

Workload large_store() {
  return {"read-1m",
          {{"get, 1 M records"},
           {"get_many, per key"},
           {"full scan, per record"},
           {"seek, then 100 steps"}},
          Field::everyone,
          7,
          [] {
            const auto filled = std::make_shared<Filled>(Shape::random, kMillion, 100);
            std::vector<Record> sorted(filled->records().begin(), filled->records().end());
            std::ranges::sort(sorted, {}, &Record::key);
            return [filled, sorted = std::move(sorted)](const Contender& who) {
              Store& store = filled->of(who);
              return Figures{time_gets(store, sorted, 500'000, &Subject::get),
                             time_gets(store, sorted, 500'000, &Subject::get_many),
                             time_scan(store, sorted), time_seeks(store, sorted)};
            };
          }};
}

Workload large_values(const std::string& size_name, std::size_t size, std::size_t count) {
  const std::string values = size_name + " values";
  return {"values-" + std::to_string(size),
          {{"put, " + values}, {"first read in a process, " + values}, {"get, " + values}},
          Field::with_lmdb,
          5,
          [=] {
            return [data = std::make_shared<Dataset>(Shape::random, count, size),
                    count](const Contender& who) {
              Store store(who);
              const double put = time_each(count, [&] { store->put(data->records()); });
              store.reopen();
              return Figures{put, time_scan(store, data->records()),
                             time_gets(store, data->records(), 200'000, &Subject::get)};
            };
          }};
}

Workload multimap() {
  return {
      "multimap",
      {{"multimap fill, 8-byte values"}, {"multimap scan"}, {"multimap file size", Unit::bytes}},
      Field::with_lmdb,
      5,
      [] {
        return [data = std::make_shared<Dataset>(Shape::tags, kMillion, 8)](const Contender& who) {
          Store store(who, {.table = {.duplicates = Duplicates::fixed_width}});
          const double put = time_each(kMillion, [&] { store->put(data->records()); });
          expect(scan_all(*store.subject), digest(data->records()));
          return Figures{put, time_scan(store, data->records()), store.directory.size()};
        };
      }};
}

Workload cold() {
  return {"cold",
          {{"cold get"}, {"cold scan, per record"}, {"open, one get, close"}},
          Field::with_lmdb,
          5,
          [] {
            return [filled = std::make_shared<Filled>(Shape::random, kMillion, 100)](
                       const Contender& who) {
              Store& store = filled->of(who);
              store.setup.random_access = true;
              store.reopen([&] { store.directory.evict(); });
              const double get = time_gets(store, filled->records(), 2000, &Subject::get);
              store.setup.random_access = false;
              store.reopen([&] { store.directory.evict(); });
              const double scan = time_scan(store, filled->records());
              const Sample sample(filled->records(), 500);
              store.reopen();
              return Figures{get, scan, time_each(sample.keys().size(), [&] {
                               for (const Record& record : sample.records()) {
                                 expect(store->get({&record.key, 1}), digest(record.value));
                                 store.reopen();
                               }
                             })};
            };
          }};
}

}  // namespace

void add_read_workloads(Workloads& workloads) {
  workloads.insert(workloads.end(),
                   {small_store(), large_store(),
                    gets("get-10m", "10 M records", Shape::random, 10 * kMillion, Field::with_lmdb),
                    gets("get-words", "word list", Shape::words, 0, Field::everyone),
                    gets("get-urls", "URL-like keys", Shape::urls, kMillion, Field::everyone),
                    large_values("4 KiB", 4096, 50'000), large_values("1 MiB", 1U << 20U, 200),
                    multimap(), cold()});
}

}  // namespace coppice::bench
