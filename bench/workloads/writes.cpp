// Workloads that write, and the machine's own floor for them.

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <random>
#include <thread>

#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

Workload random_fill() {
  return {"fill-random",
          {{"random fill, per put"},
           {"file size after the random fill", Unit::bytes},
           {"memory for the random fill", Unit::bytes},
           {"random erases, per erase"}},
          Field::everyone,
          5,
          [] {
            const auto data = std::make_shared<Dataset>(Shape::random, kMillion, 100);
            std::vector<Record> shuffled(data->records().begin(), data->records().end());
            std::ranges::shuffle(shuffled, std::minstd_rand(1));
            return [data, shuffled = std::move(shuffled)](const Contender& who) {
              Store store(who);
              double put = 0;
              const double memory = peak_memory(
                  [&] { put = time_each(kMillion, [&] { store->put(data->records()); }); });
              store->settle();
              expect(scan_all(*store.subject), digest(data->records()));
              const double size = store.directory.size();
              const double erase = time_each(kMillion, [&] { store->erase(shuffled); });
              expect(scan_all(*store.subject), 0);
              return Figures{put, size, memory, erase};
            };
          }};
}

Workload large_fill() {
  return {"fill-10m",
          {{"random fill, per put, 10 M records"},
           {"memory for the random fill, 10 M records", Unit::bytes}},
          Field::with_lmdb,
          1,
          [] {
            return [data = std::make_shared<Dataset>(Shape::random, 10 * kMillion, 100)](
                       const Contender& who) {
              Store store(who);
              double put = 0;
              const double memory = peak_memory(
                  [&] { put = time_each(10 * kMillion, [&] { store->put(data->records()); }); });
              expect(scan_all(*store.subject), digest(data->records()));
              return Figures{put, memory};
            };
          }};
}

Workload sorted_fill(std::string name, const std::string& suffix, std::size_t count, Field field,
                     int rounds) {
  return {std::move(name),
          {{"sorted fill, per put" + suffix}, {"memory for the sorted fill" + suffix, Unit::bytes}},
          field,
          rounds,
          [count] {
            const auto data = std::make_shared<Dataset>(Shape::random, count, 100);
            data->sort();
            return [data, count](const Contender& who) {
              Store store(who);
              double put = 0;
              const double memory = peak_memory(
                  [&] { put = time_each(count, [&] { store->put_sorted(data->records()); }); });
              expect(scan_all(*store.subject), digest(data->records()));
              return Figures{put, memory};
            };
          }};
}

enum class Commits : std::uint8_t { durable, relaxed };

/// Times `write`, which puts new records in a store of a million.
Workload additions(std::string name, std::string label, Commits mode, std::size_t puts,
                   std::size_t parts, const std::function<void(Subject&, Records)>& write) {
  return {std::move(name), {{std::move(label)}}, Field::everyone, 7, [=] {
            const auto filled = std::make_shared<Filled>(
                Shape::random, kMillion, 100, Setup{.durable = mode == Commits::durable});
            return [=](const Contender& who) {
              Store& store = filled->of(who);
              const Dataset fresh(Shape::random, puts, 100);
              const double time = time_each(parts, [&] { write(*store.subject, fresh.records()); });
              const Sample sample(fresh.records(), 1000);
              expect(store->get(sample.keys()), digest(sample.records()));
              ::sync();
              return Figures{time};
            };
          }};
}

Workload commits(std::string name, std::string label, Commits mode, std::size_t puts,
                 std::size_t count) {
  return additions(std::move(name), std::move(label), mode, puts * count, count,
                   [puts](Subject& subject, Records records) {
                     for (; !records.empty(); records = records.subspan(puts)) {
                       subject.put(records.first(puts));
                     }
                   });
}

Workload threads() {
  constexpr std::size_t kThreads = 16;
  constexpr std::size_t kEach = 200;
  return additions("batch", "16 threads of durable puts, per put", Commits::durable,
                   kThreads * kEach, kThreads * kEach, [](Subject& subject, Records records) {
                     std::vector<std::jthread> writers;
                     for (; !records.empty(); records = records.subspan(kEach)) {
                       writers.emplace_back([&subject, own = records.first(kEach)] {
                         for (const Record& record : own) subject.put_beside_others(record);
                       });
                     }
                   });
}

/// Enough relaxed commits to pass the limit on unsynced pages, at which one of them syncs.
Figures measure_stall(const Contender& who) {
  Dataset data(Shape::random, 10 * kMillion, 100);
  data.sort();
  Store store(who, {.durable = false});
  store->put_sorted(data.records());
  store.reopen();
  const Sample sample(data.records(), kMillion);
  double worst = 0;
  const double mean = time_each(kMillion, [&] {
    for (const Record& record : sample.records()) {
      worst = std::max(worst, time_each(1, [&] { store->put({&record, 1}); }));
    }
  });
  return {mean, worst};
}

Figures measure_floor(const Contender& /*who*/) {
  constexpr std::size_t kPage = 4096;
  constexpr std::size_t kSyncs = 500;
  const Directory directory;
  const int fd = ::open((directory.path() + "/floor").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644);
  const std::string block(16 * kPage, 'x');
  const auto write = [&](std::size_t size, std::size_t offset) {
    expect(static_cast<std::uint64_t>(::pwrite(fd, block.data(), size, static_cast<off_t>(offset))),
           size);
  };
  const double sequential = time_each(kMillion, [&] {
    for (std::size_t at = 0; at < 116 * kMillion; at += block.size()) write(block.size(), at);
    ::fdatasync(fd);
  });
  const double page = time_each(kSyncs, [&] {
    for (std::size_t i = 0; i < kSyncs; ++i) {
      write(kPage, i * block.size());
      ::fdatasync(fd);
    }
  });
  ::close(fd);
  return {page, sequential};
}

}  // namespace

void add_write_workloads(Workloads& workloads) {
  workloads.insert(
      workloads.end(),
      {random_fill(),
       large_fill(),
       sorted_fill("fill-sorted", "", kMillion, Field::everyone, 7),
       sorted_fill("fill-sorted-10m", ", 10 M records", 10 * kMillion, Field::with_lmdb, 3),
       commits("commit-durable", "one put, durable commit", Commits::durable, 1, 1000),
       commits("commit-relaxed", "one put, relaxed commit", Commits::relaxed, 1, 20'000),
       commits("commit-100", "100 random puts, durable commit", Commits::durable, 100, 100),
       commits("commit-1000", "1,000 random puts, durable commit", Commits::durable, 1000, 20),
       threads(),
       {"stall-10m",
        {{"one put, relaxed commit, 10 M records"}, {"the same, the worst of a million"}},
        Field::coppice,
        1,
        [] { return measure_stall; }},
       {"floor",
        {{"floor: one page written and synced"},
         {"floor: 116 bytes a record written in sequence and synced"}},
        Field::coppice,
        5,
        [] { return measure_floor; }}});
}

}  // namespace coppice::bench
