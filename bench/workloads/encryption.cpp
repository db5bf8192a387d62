// An encrypted store, against LMDB with no encryption.

#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "workloads/calls.hpp"

namespace coppice::bench {
namespace {

double time_sampled_gets(Store& store, Records records, std::size_t count) {
  const Sample sample(records, count);
  const std::uint64_t right = digest(sample.records());
  return time_each(count, [&] { expect(store->get(sample.keys()), right); });
}

double time_commits(Store& store, Records records, std::size_t count) {
  const Sample sample(records, count);
  return time_each(count, [&] {
    for (const Record& record : sample.records()) store->put({&record, 1});
  });
}

double time_releasing_scan(const Store& store, Records records) {
  const std::uint64_t right = digest(records);
  return call_by_call(store,
                      [&](auto& client) {
                        return Figures{time_each(records.size(), [&] {
                          std::uint64_t sum = 0;
                          client.begin_read();
                          for (bool more = client.first(); more; more = client.next()) {
                            sum += digest(client.record().value);
                            client.release_views_now_and_then();
                          }
                          client.abort();
                          expect(sum, right);
                        })};
                      })
      .front();
}

Figures measure_encrypted(const Contender& who, Records records) {
  Store store(who, {.encrypted = true});
  const double fill = time_each(records.size(), [&] { store->put(records); });
  store.reopen();
  const double first_get = time_sampled_gets(store, records, 5000);
  expect(scan_all(*store.subject), digest(records));
  const double get = time_sampled_gets(store, records, 500'000);
  const double durable = time_commits(store, records, 1000);

  store.setup.durable = false;
  store.reopen();
  static_cast<void>(time_commits(store, records, 100'000));
  const double relaxed = time_commits(store, records, 20'000);

  store.setup.decrypted_budget = std::size_t{16} << 20U;
  store.reopen([] { ::sync(); });
  static_cast<void>(time_releasing_scan(store, records));
  // Our LMDB library can be given no budget.
  const bool has_budget = who.is_native() || who.name == std::string_view("LMDB");
  return {get,     fill,      durable,
          relaxed, first_get, has_budget ? time_releasing_scan(store, records) : NAN};
}

}  // namespace

void add_encryption_workloads(Workloads& workloads) {
  workloads.push_back({"encrypted",
                       {{"encrypted: warm get"},
                        {"encrypted: random fill, per put"},
                        {"encrypted: one put, durable commit"},
                        {"encrypted: one put, relaxed commit"},
                        {"encrypted: the first 5,000 gets of a handle"},
                        {"encrypted: scan of ten times the budget, per record"}},
                       Field::with_lmdb,
                       5,
                       [] {
                         return [data = std::make_shared<Dataset>(Shape::random, kMillion, 100)](
                                    const Contender& who) {
                           return measure_encrypted(who, data->records());
                         };
                       }});
}

}  // namespace coppice::bench
