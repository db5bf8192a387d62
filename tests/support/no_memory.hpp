#pragma once

#include <cstddef>
#include <cstdint>

namespace coppice::test {

/// While it lives, one `operator new` on this thread fails: the one after `delay` others.
class NoMemory {
 public:
  explicit NoMemory(std::uint64_t delay);
  NoMemory(const NoMemory&) = delete;
  NoMemory& operator=(const NoMemory&) = delete;
  ~NoMemory();

  [[nodiscard]] static bool has_struck();
};

/// Watches how much this thread has from `operator new`.
class MemoryMeter {
 public:
  MemoryMeter();

  /// The most bytes since this was made, over those that it had then.
  [[nodiscard]] std::size_t peak() const;

 private:
  std::int64_t start_;
};

}  // namespace coppice::test
