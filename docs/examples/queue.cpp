// A queue of jobs that one process fills and three others work through.
//
// A worker takes a job and records its result in one transaction. So each job is done exactly once,
// even if a worker is killed half-way.

#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <coppice/coppice.hpp>
#include <cstdint>
#include <iostream>
#include <thread>

namespace {

/// A job is a number to square. Its key is its place in the queue.
using Numbers = coppice::MutableTypedTable<std::uint64_t, std::uint64_t>;

constexpr std::uint64_t kJobs = 100;
constexpr int kWorkers = 3;

/// Returns false if the queue is empty.
bool do_oldest_job(coppice::WriteTxn& txn) {
  Numbers jobs(txn.table("jobs"));
  if (jobs.empty()) return false;
  const auto [place, number] = *jobs.begin();
  jobs.erase(place);
  Numbers(txn.table("results")).put(place, number * number);
  return true;
}

bool is_all_done(const coppice::ReadTxn& txn) {
  const auto results = txn.find_table("results");
  return results && results->size() == kJobs;
}

void work(coppice::Database& db) {
  while (!db.read(is_all_done)) {
    if (!db.write(do_oldest_job)) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

}  // namespace

int main() try {
  // A forked child may go on using its parent's handle. Any other process opens the same path.
  auto db = coppice::Database::open("queue.db");
  for (int worker = 0; worker < kWorkers; ++worker) {
    if (fork() != 0) continue;
    work(db);
    return 0;
  }

  for (std::uint64_t place = 0; place < kJobs; ++place) {
    db.write([&](coppice::WriteTxn& txn) { Numbers(txn.table("jobs")).put(place, place + 1); });
  }
  while (wait(nullptr) > 0) {
  }

  const coppice::ReadTxn txn = db.begin_read();
  const coppice::TypedTable<std::uint64_t, std::uint64_t> results(txn.table("results"));
  std::uint64_t sum = 0;
  for (auto [place, square] : results) sum += square;
  std::cout << results.size() << " squares add up to " << sum << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
