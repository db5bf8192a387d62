#include "growth/replica.hpp"

#include <sys/stat.h>

#include <fstream>
#include <future>

#include "growth/timing.hpp"

namespace coppice::bench {
namespace {

void run_both_ends(const World& world, const ReplicateOptions& options) {
  const Directory pipes;
  const std::string there = pipes.path() + "/there";
  const std::string back = pipes.path() + "/back";
  if (::mkfifo(there.c_str(), S_IRWXU) != 0 || ::mkfifo(back.c_str(), S_IRWXU) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot make a pipe");
  }
  std::future<void> receiver = std::async(std::launch::async, [&] {
    std::ifstream input(there);
    std::ofstream output(back);
    receive(world.path("replica"), input, output);
  });
  std::ofstream output(there);
  std::ifstream input(back);
  const ReplicationStatus status = replicate(world.db, input, output, options);
  receiver.get();
  expect(status.copied_commit, world.db.begin_read().commit_id());
}

}  // namespace

double time_first_copy(World& world) {
  return time_once([&] { run_both_ends(world, {.once = true}); });
}

double time_catching_up(World& world) {
  world.touch();
  return time_once([&] { run_both_ends(world, {.once = true}); });
}

double time_following(World& world) {
  constexpr std::size_t kWarmUp = 10;
  constexpr std::size_t kCommits = 200;
  std::stop_source stop;
  std::vector<double> times;
  const auto commit_another = [&](const ReplicationStatus& /*status*/) {
    times.push_back(processor_time());
    if (times.size() > kWarmUp + kCommits) {
      stop.request_stop();
    } else {
      world.touch();
    }
  };
  run_both_ends(world, {.stop = stop.get_token(), .report = commit_another});
  return (times.back() - times.at(kWarmUp)) / kCommits;
}

}  // namespace coppice::bench
