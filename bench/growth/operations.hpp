// The public operations, and how the headers say that the cost of each grows.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "growth/world.hpp"

namespace coppice::bench {

enum class Promise : std::uint8_t {
  flat,  ///< Constant or logarithmic.
  linear,
  known,  ///< It should be flat, and the docs say that it is not.
};

struct Operation {
  const char* name;
  /// Returns the processor time of one call, and leaves the records as they were.
  std::function<double(World&)> measure;
  std::map<Axis, Promise> promises;  ///< Any other axis is flat.
};

/// In the order in which to measure them.
[[nodiscard]] std::vector<Operation> all_operations();

}  // namespace coppice::bench
