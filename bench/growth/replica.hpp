// Timing both ends of replication together, in one process.
#pragma once

#include "growth/world.hpp"

namespace coppice::bench {

// These three work on one copy, and so must run in this order.
[[nodiscard]] double time_first_copy(World& world);
/// The copy has missed one commit.
[[nodiscard]] double time_catching_up(World& world);
/// For each commit of one put that a running copy follows.
[[nodiscard]] double time_following(World& world);

}  // namespace coppice::bench
