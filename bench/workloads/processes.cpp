// Workloads with several processes.

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <iostream>
#include <optional>
#include <thread>
#include <utility>

#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

constexpr std::size_t kReads = 500'000;

/// Memory that the processes of one round share.
struct Board {
  std::atomic<int> ready;
  std::atomic<int> finished;
  std::atomic<std::size_t> untimed_commits;
  std::atomic<std::size_t> commits;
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
void in_processes(Store& store, const Setup& setup, std::size_t count,
                  const std::function<void(Subject&, std::size_t)>& body) {
  store.reopen([&] {
    std::vector<pid_t> children;
    for (std::size_t index = 0; index < count; ++index) {
      if (children.emplace_back(::fork()) != 0) continue;
      try {
        body(*store.owner.open(setup), index);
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
  in_processes(filled.of(who), filled.of(who).setup, 3, [&](Subject& subject, std::size_t index) {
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

/// Some processes that each make one random overwrite a commit.
struct Team {
  const char* name;
  const char* label;
  std::size_t processes;
  Setup setup;
  std::chrono::microseconds work{0};  ///< Between commits.
  std::chrono::seconds warm_up{0};    ///< Of commits that are not timed.
};

/// The time for each commit over all processes, and the p99 and the worst of single commits.
Figures commit_together(Filled& filled, const Contender& who, const Team& team) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::duration<double> kLength{1};
  const auto board = make_board();
  const Sample sample(filled.records(), board->latencies.size());
  Store& store = filled.of(who);
  Setup setup = team.setup;
  setup.directory = store.setup.directory;
  ::sync();
  in_processes(store, setup, team.processes, [&](Subject& subject, std::size_t /*index*/) {
    // Each process starts warm, as one that has been running for a while would be.
    expect(scan_all(subject), digest(filled.records()));
    meet(*board, static_cast<int>(team.processes));
    const auto start = Clock::now() + team.warm_up;
    while (Clock::now() < start) {
      // From the far end of the sample, as the timed commits should not repeat these at once.
      const std::size_t back = board->untimed_commits++ % sample.records().size();
      subject.put(sample.records().last(back + 1).first(1));
    }
    for (const auto end = start + kLength; Clock::now() < end;) {
      const std::size_t number = board->commits++;
      board->latencies.at(number) = static_cast<float>(
          time_each(1, [&] { subject.put(sample.records().subspan(number, 1)); }));
      for (const auto until = Clock::now() + team.work; Clock::now() < until;) {
      }
    }
    // Closing syncs, which must not count against a commit that is still waiting.
    for (++board->finished; std::cmp_less(board->finished.load(), team.processes);) ::usleep(1000);
  });
  expect(scan_all(*store.subject), digest(filled.records()));
  const std::span times = std::span(board->latencies).first(board->commits);
  std::ranges::sort(times);
  return {kLength.count() / static_cast<double>(times.size()), times[times.size() * 99 / 100],
          times.back()};
}

void add_teams(Workloads& workloads) {
  using namespace std::chrono_literals;
  const Setup relaxed{.durable = false};
  const Setup mapped{.durable = false, .mapped = Mapped::coppice};
  const Setup grouped{.grouped = true};
  const auto filled = std::make_shared<std::optional<Filled>>();
  for (const Team& team : std::vector<Team>{
           {"relaxed-4", "4 processes, relaxed", 4, relaxed},
           {"relaxed-16", "16 processes, relaxed", 16, relaxed},
           {"working-8", "8 processes, relaxed, 100 µs of work between", 8, relaxed, 100us},
           {"full-1", "1 process, full", 1, {}},
           {"full-8", "8 processes, full", 8, {}},
           {"grouped-1", "1 process, grouped", 1, grouped},
           {"grouped-8", "8 processes, grouped", 8, grouped},
           {"grouped-16", "16 processes, grouped", 16, grouped},
           {"mapped-4", "4 processes, mapped", 4, mapped},
           {"mapped-16", "16 processes, mapped", 16, mapped},
           {"mapped-4-later", "4 processes, mapped, third second", 4, mapped, 0us, 2s},
           {"mapped-16-later", "16 processes, mapped, third second", 16, mapped, 0us, 2s}}) {
    const std::string label = team.label;
    workloads.push_back({std::string("writers-") + team.name,
                         {{label + ": per commit"},
                          {.label = label + ": p99", .is_charted = false},
                          {.label = label + ": worst", .is_charted = false}},
                         Field::with_lmdb,
                         3,
                         [filled, team] {
                           if (!*filled) filled->emplace(Shape::random, kMillion, 100);
                           return [filled, team](const Contender& who) {
                             return commit_together(filled->value(), who, team);
                           };
                         }});
  }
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
  add_teams(workloads);
}

}  // namespace coppice::bench
