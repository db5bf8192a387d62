// Runs each workload on each store in turn, round after round, and prints medians and ratios.
//
// Besides Google Benchmark's flags it takes --chart=FILE and --heat-map=FILE. A benchmark is
// named WORKLOAD/STORE/ROUND, so --benchmark_filter='^get.*/(Coppice|LMDB)/' picks some.

#include <benchmark/benchmark.h>

#include <cmath>
#include <fstream>
#include <iostream>

#include "report/report.hpp"

namespace coppice::bench {
namespace {

bool takes_part(const Contender& contender, Field field) {
  const std::string_view name = contender.name;
  if (field == Field::with_lmdb) return name == "LMDB" || name.starts_with("Coppice");
  return field == Field::everyone || contender.is_native();
}

/// Keeps one workload's stores at a time, and every result.
class Runner {
 public:
  void measure(benchmark::State& state, const Workload& workload, const Contender& contender) {
    if (current_ != &workload) {
      round_ = nullptr;
      round_ = workload.prepare();
      current_ = &workload;
      first_row_ = results_.size();
      for (const Row& row : workload.rows) results_.push_back({row, {}});
    }
    while (state.KeepRunning()) {
      const Figures figures = round_(contender);
      for (std::size_t i = 0; i < figures.size(); ++i) {
        if (std::isnan(figures[i])) continue;
        results_.at(first_row_ + i).figures[contender.name].push_back(figures[i]);
      }
      state.SetIterationTime(figures.front());
    }
  }

  [[nodiscard]] const std::vector<Result>& results() const { return results_; }

 private:
  const Workload* current_ = nullptr;
  std::function<Figures(const Contender&)> round_;
  std::size_t first_row_ = 0;
  std::vector<Result> results_;
};

int run(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  std::map<std::string, decltype(&draw_chart)> drawings;
  for (const std::string_view argument : std::span(argv + 1, argv + argc)) {
    const std::string_view flag = argument.substr(0, argument.find('=') + 1);
    if (flag != "--chart=" && flag != "--heat-map=") {
      throw std::runtime_error("unknown argument " + std::string(argument));
    }
    drawings.emplace(argument.substr(flag.size()), flag == "--chart=" ? draw_chart : draw_heat_map);
  }

  Workloads workloads;
  for (const auto add :
       {add_read_workloads, add_write_workloads, add_small_commit_workloads, add_process_workloads,
        add_space_workloads, add_scaling_workloads, add_following_workloads, add_shape_workloads,
        add_value_workloads, add_encryption_workloads, add_matrix_workloads}) {
    add(workloads);
  }
  Runner runner;
  for (const Workload& workload : workloads) {
    for (int round = 1; round <= workload.rounds; ++round) {
      for (const Contender& contender : contenders()) {
        if (!takes_part(contender, workload.field)) continue;
        const std::string name = workload.name + '/' + contender.name + '/' + std::to_string(round);
        benchmark::RegisterBenchmark(
            name.c_str(),
            [&](benchmark::State& state) { runner.measure(state, workload, contender); })
            ->Iterations(1)
            ->UseManualTime();
      }
    }
  }
  benchmark::ConsoleReporter progress(benchmark::ConsoleReporter::OO_None);
  progress.SetOutputStream(&std::cerr);
  benchmark::RunSpecifiedBenchmarks(&progress);
  print_table(std::cout, runner.results());
  print_matrix(std::cout, runner.results());
  for (const auto& [path, draw] : drawings) {
    std::ofstream file(path);
    draw(file, runner.results());
    if (!file.flush()) throw std::runtime_error("cannot write " + path);
  }
  return 0;
}

}  // namespace
}  // namespace coppice::bench

int main(int argc, char** argv) {
  try {
    return coppice::bench::run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "coppice-bench: " << error.what() << '\n';
    return 1;
  }
}
