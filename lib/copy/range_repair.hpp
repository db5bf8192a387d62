// Making a copy of a table equal to its source, when neither end knows how they differ.
//
// The source cuts its table into ranges, and sends a digest of each. The receiver says which
// differ. The source cuts those up again, until they are small enough to send. So the traffic
// follows the number of differences, and neither end keeps any state between runs.
#pragma once

#include <cstdint>

#include "copy/steps.hpp"

namespace coppice {

struct Digest {
  std::uint64_t hash = 0;
  std::uint64_t bytes = 0;  ///< Of the keys and values.
};

/// Each run has a seed of its own, so two ranges that collide once do not do so again.
[[nodiscard]] Digest digest_of(const Tree& tree, RankRange range, std::uint64_t seed);

/// The source's side, from `Op::merge` to `Op::end`. The table is not empty, and the receiver has
/// one of the same kind that it can search.
void send_repair(const detail::TableState& table, std::uint64_t seed, StepWriter& steps,
                 FrameReader& answers);

/// The receiver's side: reads what follows an `Op::compare`, and returns the answer. No step
/// changes a range that is asked about later, so `table` may be as it was before them all. With a
/// null `table`, the answer means nothing.
std::string compare_ranges(FrameReader& in, const detail::TableState* table, std::uint64_t seed);

}  // namespace coppice
