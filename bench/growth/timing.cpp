#include "growth/timing.hpp"

#include <algorithm>
#include <ctime>
#include <limits>

namespace coppice::bench {

double processor_time() {
  timespec time{};
  ::clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + (static_cast<double>(time.tv_nsec) / 1e9);
}

double time_once(const std::function<void()>& call) {
  const double start = processor_time();
  call();
  return processor_time() - start;
}

double time_calls(const std::function<void()>& call) {
  constexpr double kBatchSeconds = 0.02;
  double best = std::numeric_limits<double>::max();
  for (int batch = 0; batch < 3; ++batch) {
    const double start = processor_time();
    std::size_t calls = 0;
    do {
      for (std::size_t more = 1 + (calls / 2); more != 0; --more, ++calls) call();
    } while (processor_time() - start < kBatchSeconds);
    best = std::min(best, (processor_time() - start) / static_cast<double>(calls));
  }
  return best;
}

}  // namespace coppice::bench
