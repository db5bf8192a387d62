#pragma once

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

}  // namespace coppice::test
