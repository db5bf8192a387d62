// A long life of inserts, overwrites and erases, with no compaction.
#pragma once

#include <ostream>

namespace coppice::bench {

/// Prints how the file compares with its keys and values over time, for several mixes of sizes.
/// Returns whether each levelled off below twice as large, or four times if syncs are rare.
[[nodiscard]] bool run_ageing(std::ostream& out);

}  // namespace coppice::bench
