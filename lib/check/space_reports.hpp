// What the library itself needs to know of a store's space.
#pragma once

#include <cstdint>

#include "coppice/database.hpp"

namespace coppice {

/// `StoreStats::used_bytes`. Pins only decide whether the rest is held or free, so this is spared
/// the look at every reader.
[[nodiscard]] std::uint64_t used_bytes(const Database& db);

}  // namespace coppice
