#pragma once

#include <algorithm>
#include <cstdint>

#include "coppice/reports.hpp"

namespace coppice {

inline const Progress kNoProgress;

/// Counts work, and tells the caller's `Progress` about it now and then.
class Meter {
 public:
  /// It keeps a reference to `progress`, which therefore may not be a temporary.
  Meter(Progress&& progress, std::uint64_t total) = delete;
  /// A `total` of zero is unknown.
  Meter(const Progress& progress, std::uint64_t total) : progress_(progress), total_(total) {}

  void add(std::uint64_t units = 1) {
    constexpr std::uint64_t kInterval = 256;
    done_ += units;
    if (done_ < next_ || !progress_) return;
    next_ = done_ + kInterval;
    progress_(total_ == 0 ? done_ : std::min(done_, total_), total_);
  }

 private:
  const Progress& progress_;
  std::uint64_t total_;
  std::uint64_t done_ = 0;
  std::uint64_t next_ = 0;
};

}  // namespace coppice
