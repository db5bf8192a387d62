#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "coppice/reports.hpp"

namespace coppice::command {

/// A line on standard error with the share done, the rate and the time left. It shows on a terminal
/// only, once the work has proved long, and is wiped when this is destroyed.
class ProgressBar {
 public:
  static constexpr std::string_view kBytes = "bytes";

  /// `unit` is a plural, and must outlive this.
  ProgressBar(std::string label, std::string_view unit, bool wanted = true);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  /// A total of zero is unknown.
  void update(std::uint64_t done, std::uint64_t total);
  /// Adds one to what is done, cheaply enough to be called for each record.
  void step(std::uint64_t total) {
    if (++done_ % 256 == 0) update(done_, total);
  }
  /// For the library to call `update`.
  [[nodiscard]] Progress callback();

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] std::string amount(std::uint64_t count) const;
  [[nodiscard]] std::string describe(std::uint64_t total, double seconds) const;

  std::string label_;
  std::string_view unit_;
  bool visible_;
  bool drawn_ = false;
  std::uint64_t done_ = 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_draw_ = start_ + std::chrono::milliseconds(250);
};

}  // namespace coppice::command
