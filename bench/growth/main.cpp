// Looks for costs that grow faster than the headers promise, and fails if it finds one.
//
// The arguments name the axes to measure, or "ageing". With none, it runs everything.

#include <fmt/ostream.h>
#include <sys/resource.h>

#include <algorithm>
#include <iostream>
#include <set>

#include "growth/ageing.hpp"
#include "growth/operations.hpp"

namespace coppice::bench {
namespace {

/// How much longer a call may take at ten times the size. It allows for noise and for caches.
double most_growth(Promise promise) { return promise == Promise::flat ? 3 : 30; }

/// For each operation, its time at the larger size over that at the smaller.
std::vector<double> measure_growth(const AxisInfo& axis, const std::vector<Operation>& operations) {
  World smaller(axis.axis, axis.smaller);
  World larger(axis.axis, 10 * axis.smaller);
  std::vector<double> ratios;
  for (const Operation& operation : operations) {
    const double before = operation.measure(smaller);
    const double after = operation.measure(larger);
    fmt::print(std::cerr, "{}, {}: {:.3g} s, {:.3g} s\n", axis.name, operation.name, before, after);
    ratios.push_back(after / before);
  }
  return ratios;
}

/// Returns whether every promise was kept.
bool run_axes(std::ostream& out, const std::vector<AxisInfo>& axes) {
  const std::vector<Operation> operations = all_operations();
  std::vector<std::string> rows(operations.size());
  std::string header = "| Time at ten times the |";
  std::string rule = "|---|";
  bool is_kept = true;
  for (const AxisInfo& axis : axes) {
    header += fmt::format(" {} |", axis.name);
    rule += "--:|";
    const std::vector<double> ratios = measure_growth(axis, operations);
    for (std::size_t i = 0; i < operations.size(); ++i) {
      const auto stated = operations[i].promises.find(axis.axis);
      const Promise promise =
          stated == operations[i].promises.end() ? Promise::flat : stated->second;
      const bool is_flagged = ratios[i] > most_growth(promise);
      const bool is_known = promise == Promise::known && ratios[i] > most_growth(Promise::flat);
      const char* const remark = is_known ? " known" : "";
      rows[i] += fmt::format(" {:.1f}{} |", ratios[i], is_flagged ? " **flagged**" : remark);
      is_kept = is_kept && !is_flagged;
    }
  }
  out << header << '\n' << rule << '\n';
  for (std::size_t i = 0; i < operations.size(); ++i) {
    fmt::print(out, "| {} |{}\n", operations[i].name, rows[i]);
  }
  out << '\n';
  return is_kept;
}

int run(std::set<std::string> names) {
  rlimit descriptors{};
  ::getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;  // Thousands of handles need three each.
  ::setrlimit(RLIMIT_NOFILE, &descriptors);

  const bool runs_all = names.empty();
  const auto is_wanted = [&](const char* name) { return runs_all || names.erase(name) != 0; };
  std::vector<AxisInfo> axes;
  std::ranges::copy_if(kAxes, std::back_inserter(axes),
                       [&](const AxisInfo& axis) { return is_wanted(axis.name); });
  const bool ages = is_wanted("ageing");
  if (!names.empty()) throw std::runtime_error("there is no axis " + *names.begin());

  const bool is_kept = axes.empty() || run_axes(std::cout, axes);
  const bool is_level = !ages || run_ageing(std::cout);
  if (!is_kept) std::cout << "Some cost grows faster than the headers promise.\n";
  if (!is_level) std::cout << "An aged file does not level off below its limit.\n";
  return is_kept && is_level ? 0 : 1;
}

}  // namespace
}  // namespace coppice::bench

int main(int argc, char** argv) {
  try {
    return coppice::bench::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::cerr << "coppice-growth: " << error.what() << '\n';
    return 1;
  }
}
