// Workloads with several processes.

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <iostream>
#include <thread>

#include "workload.hpp"

namespace coppice::bench {
namespace {

constexpr std::size_t kReads = 500'000;

/// Memory that the processes of one round share.
struct Board {
  std::atomic<int> ready;
  std::atomic<int> finished;
  std::array<float, 2 * kReads> latencies;
};

struct Unmap {
  void operator()(Board* board) const { ::munmap(board, sizeof *board); }
};

std::unique_ptr<Board, Unmap> make_board() {
  void* const memory =
      ::mmap(nullptr, sizeof(Board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  return std::unique_ptr<Board, Unmap>(static_cast<Board*>(memory));
}

/// Runs `body(subject, index)` in `count` processes, each with the store open for itself.
void in_processes(Store& store, std::size_t count,
                  const std::function<void(Subject&, std::size_t)>& body) {
  store.reopen([&] {
    std::vector<pid_t> children;
    for (std::size_t index = 0; index < count; ++index) {
      if (children.emplace_back(::fork()) != 0) continue;
      try {
        body(*store.owner.open(store.setup), index);
        ::_exit(0);
      } catch (const std::exception& error) {
        std::cerr << error.what() << '\n';
        ::_exit(1);
      }
    }
    for (const pid_t child : children) {
      int status = 1;
      ::waitpid(child, &status, 0);
      expect(static_cast<std::uint64_t>(status), 0);
    }
  });
}

void meet(Board& board, int count) {
  for (++board.ready; board.ready < count;) std::this_thread::yield();
}

Figures read_beside_writer(Filled& filled, const Contender& who) {
  const auto board = make_board();
  const Sample sample(filled.records(), 2 * kReads);
  in_processes(filled.of(who), 3, [&](Subject& subject, std::size_t index) {
    expect(scan_all(subject), digest(filled.records()));
    meet(*board, 3);
    if (index == 2) {
      for (std::size_t i = 0; board->finished < 2; ++i) {
        subject.put(filled.records().subspan(i % kMillion, 1));
      }
      return;
    }
    std::uint64_t sum = 0;
    for (std::size_t i = index * kReads; i < (index + 1) * kReads; ++i) {
      board->latencies.at(i) = static_cast<float>(
          time_each(1, [&] { sum += subject.get_apart(sample.keys().subspan(i, 1)); }));
    }
    ++board->finished;
    expect(sum, digest(sample.records().subspan(index * kReads, kReads)));
  });
  auto& times = board->latencies;
  std::ranges::sort(times);
  return {times[times.size() / 2], times[times.size() / 100 * 99],
          times[times.size() / 1000 * 999]};
}

Figures take_turns(Filled& filled, const Contender& who) {
  constexpr std::size_t kEach = 500;
  const auto board = make_board();
  const Dataset fresh(Shape::random, 2 * kEach, 100);
  Store& store = filled.of(who);
  in_processes(store, 2, [&](Subject& subject, std::size_t index) {
    meet(*board, 2);
    board->latencies.at(index) = static_cast<float>(time_each(2 * kEach, [&] {
      for (const Record& record : fresh.records().subspan(index * kEach, kEach)) {
        subject.put({&record, 1});
      }
    }));
  });
  const Sample sample(fresh.records(), 1000);
  expect(store->get(sample.keys()), digest(sample.records()));
  return {std::max(board->latencies[0], board->latencies[1])};
}

auto on_a_million(Figures (*measure)(Filled&, const Contender&)) {
  return [measure] {
    return [measure, filled = std::make_shared<Filled>(Shape::random, kMillion, 100)](
               const Contender& who) { return measure(*filled, who); };
  };
}

}  // namespace

void add_process_workloads(Workloads& workloads) {
  const std::string label = "two readers beside a writer: begin, get, end, ";
  workloads.push_back({"readers",
                       {{label + "median"}, {label + "p99"}, {label + "p99.9"}},
                       Field::with_lmdb,
                       3,
                       on_a_million(read_beside_writer)});
  workloads.push_back({"writers",
                       {{"two writer processes, per durable commit"}},
                       Field::with_lmdb,
                       5,
                       on_a_million(take_turns)});
}

}  // namespace coppice::bench
