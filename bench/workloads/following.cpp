// Watching a store, and replicating it through the command.

#include <fmt/format.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <random>
#include <thread>

#include "coppice/coppice.hpp"
#include "workloads/workload.hpp"

namespace coppice::bench {
namespace {

using namespace std::chrono_literals;

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

double median_of(std::vector<double> times) {
  std::ranges::sort(times);
  return times[times.size() / 2];
}

/// Commits and wake-ups, each with a pause after it in which the sleeper goes back to sleep.
class WakeUps {
 public:
  /// The first two are the times of a bare futex and of `wait_for_commit`. The second is timed from
  /// the start of the commit, less what a commit takes that nobody waits for.
  Figures measure() {
    std::vector<double> commits;
    std::vector<double> bare;
    std::vector<double> watched;
    for (std::size_t round = 0; round < kRounds; ++round) {
      std::atomic<std::uint32_t> word{0};
      double committed = 0;
      const auto [start, woken] = time_wake_up(
          [&] {
            while (word == 0) ::syscall(SYS_futex, &word, FUTEX_WAIT, 0, nullptr, nullptr, 0);
          },
          [&] {
            committed = seconds_now();
            word = 1;
            ::syscall(SYS_futex, &word, FUTEX_WAKE, 1, nullptr, nullptr, 0);
          });
      commits.push_back(committed - start);
      bare.push_back(woken - committed);

      const std::uint64_t seen = writer_.begin_read().commit_id();
      const auto [watched_start, watcher_woken] = time_wake_up(
          [&] { expect(watcher_.wait_for_commit(seen).value_or(0), seen + 1); }, [] {});
      watched.push_back(watcher_woken - watched_start);
    }
    const double wake_up = median_of(watched) - median_of(commits);
    return {median_of(bare), wake_up, wake_up / median_of(bare)};
  }

 private:
  static constexpr std::size_t kRounds = 500;

  /// Returns when the commit started, and when `sleep` returned.
  template <class Sleep, class Wake>
  std::pair<double, double> time_wake_up(Sleep&& sleep, Wake&& wake) {
    double woken = 0;
    std::thread sleeper([&] {
      sleep();
      woken = seconds_now();
    });
    WriteTxn txn = writer_.begin_write();
    txn.table().put("key", std::to_string(txn.commit_id()));
    std::this_thread::sleep_for(500us);
    const double start = seconds_now();
    txn.commit();
    wake();
    sleeper.join();
    return {start, woken};
  }

  Directory directory_;
  Database writer_ =
      Database::open(directory_.path() + "/data", {.durability = Durability::relaxed});
  Database watcher_ = Database::open(directory_.path() + "/data", {.read_only = true});
};

/// Runs the command in `folder`, and returns what it prints.
std::string run_command(const std::string& folder, std::string_view words) {
  const std::string line =
      fmt::format("cd '{}' && coppice='{}' && \"$coppice\" {}", folder, COPPICE_COMMAND, words);
  FILE* const pipe = ::popen(line.c_str(), "r");
  if (pipe == nullptr) throw std::runtime_error("cannot run " + line);
  std::string output(4096, '\0');
  output.resize(std::fread(output.data(), 1, output.size(), pipe));
  expect(static_cast<std::uint64_t>(::pclose(pipe)), 0);
  return output;
}

double member_of(const std::string& json, const std::string& name) {
  return std::stod(json.substr(json.find('"' + name + "\":") + name.size() + 3));
}

class Replicas {
 public:
  Replicas() {
    source_.write([&](WriteTxn& txn) {
      for (const Record& record : data_.records()) txn.table().put(record.key, record.value);
    });
  }

  Figures measure() {
    for (const char* const name : {"/backup", "/copy"}) std::filesystem::remove(folder_ + name);
    const double backup = time_each(1, [&] { run_command(folder_, "backup source backup"); });
    const double first = time_each(1, [&] { replicate_once(); });

    overwrite(100);
    std::string report;
    const double catching_up = time_each(1, [&] { report = replicate_once(); });
    const double moved = member_of(report, "bytes_sent") + member_of(report, "bytes_received");
    const auto size = static_cast<double>(std::filesystem::file_size(folder_ + "/backup"));
    Figures figures{backup, first, first / backup, catching_up, moved / size};
    std::ranges::copy(follow_writer(), std::back_inserter(figures));
    return figures;
  }

 private:
  std::string replicate_once() {
    return run_command(folder_, "replicate source --once --json -- \"$coppice\" receive copy");
  }

  /// Each commit also records its own id, by which a reader of the copy knows where that is.
  std::uint64_t overwrite(std::size_t count) {
    return source_.write([&](WriteTxn& txn) {
      const std::uint64_t id = txn.commit_id() + 1;
      const std::string value = fmt::format("{:100}", id);
      for (std::size_t i = 0; i < count; ++i) {
        txn.table().put(data_.records()[random_() % data_.records().size()].key, value);
      }
      txn.table().put("id", encode(id));
      return id;
    });
  }

  /// The time of a commit, and the median and the longest time until the copy has it.
  Figures follow_writer() {
    constexpr std::size_t kCommits = 200;
    const std::string process = run_command(
        folder_, "replicate source -- \"$coppice\" receive copy >/dev/null 2>&1 & echo $!");
    const Database copy = Database::open(folder_ + "/copy", {.read_only = true});
    const std::uint64_t first = source_.begin_read().commit_id() + 1;
    std::vector<double> lags;
    std::thread reader([&] {
      Watcher watcher(copy.begin_read(), {.prefix = "id"});
      const auto note = [&](const Change& change) {
        if (change.key == "id") {
          lags.resize(decode<std::uint64_t>(change.after.value_or("")) + 1 - first, seconds_now());
        }
      };
      while (lags.size() < kCommits && watcher.next(note, 60s)) {
      }
    });
    std::vector<double> committed;
    const double each = time_each(kCommits, [&] {
      while (committed.size() < kCommits) {
        overwrite(1000);
        committed.push_back(seconds_now());
      }
    });
    reader.join();
    ::kill(std::stoi(process), SIGTERM);
    expect(lags.size(), kCommits);
    std::ranges::transform(lags, committed, lags.begin(), std::minus<>());
    return {each, median_of(lags), std::ranges::max(lags)};
  }

  Dataset data_{Shape::random, 600'000, 100};
  Directory directory_;
  std::string folder_ = directory_.path();
  Database source_ = Database::open(folder_ + "/source");
  std::mt19937_64 random_{1};
};

/// A busy writer, alone and beside eight watchers of a table that it never changes. Each watcher
/// has a handle of its own, as a process would.
class IdleWatchers {
 public:
  IdleWatchers() {
    writer_.write([&](WriteTxn& txn) {
      for (const Record& record : data_.records()) txn.table().put(record.key, record.value);
    });
    time_commits();
  }

  Figures measure() {
    const double alone = time_commits();
    std::vector<std::jthread> watchers(8);
    for (std::jthread& thread : watchers) {
      thread = std::jthread([&](const std::stop_token& stop) {
        Watcher watcher(Database::open(path_).begin_read(), {.table = "quiet"});
        expect(watcher.next([](const Change&) {}, 1h, stop) ? 1 : 0, 0);
      });
    }
    std::this_thread::sleep_for(20ms);
    const double watched = time_commits();
    return {alone, watched, watched / alone};
  }

 private:
  double time_commits() {
    const Sample sample(data_.records(), 50'000);
    return time_each(sample.records().size(), [&] {
      for (const Record& record : sample.records()) {
        writer_.write([&](WriteTxn& txn) { txn.table().put(record.key, record.value); });
      }
    });
  }

  Dataset data_{Shape::random, 100'000, 100};
  Directory directory_;
  std::string path_ = directory_.path() + "/watched";
  Database writer_ =
      Database::open(path_, {.durability = Durability::relaxed, .mapped_writes = true});
};

template <class Measurer>
Workload measured_by(std::string name, std::vector<Row> rows) {
  return {std::move(name), std::move(rows), Field::coppice, 5, [] {
            return [measurer = std::make_shared<Measurer>()](const Contender& /*who*/) {
              return measurer->measure();
            };
          }};
}

}  // namespace

void add_following_workloads(Workloads& workloads) {
  workloads.push_back(
      measured_by<WakeUps>("follow-watch", {{"a bare futex wakes a thread"},
                                            {"a commit wakes a watcher"},
                                            {"the same, against the futex", Unit::times}}));
  workloads.push_back(measured_by<IdleWatchers>(
      "follow-idle", {{"a mapped commit"},
                      {"beside eight watchers of another table"},
                      {"the same, against the commit alone", Unit::times}}));
  workloads.push_back(measured_by<Replicas>(
      "follow-replica", {{"`coppice backup`"},
                         {"the first copy"},
                         {"the same, against the backup", Unit::times},
                         {"catching up 100 scattered changes"},
                         {"its bytes both ways, against the packed store's", Unit::share},
                         {"a durable commit of 1,000 puts, while it is being copied"},
                         {"from that commit until the copy has it, median"},
                         {"the same, worst"}}));
}

}  // namespace coppice::bench
