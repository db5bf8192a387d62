#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "coppice/export.hpp"
#include "coppice/options.hpp"
#include "coppice/reports.hpp"

namespace coppice {

/// What `salvage` wrote, and what it could not.
struct SalvageReport {
  std::uint64_t commit = 0;  ///< The commit that the records are from.
  std::uint64_t tables = 0;  ///< The unnamed one included.
  std::uint64_t records = 0;
  std::vector<Fault> lost;  ///< The key ranges, or single large values, that could not be read.
  /// Each reason why a record in the new store may be an older or a deleted one, or a table may
  /// have another name, as one line of printable ASCII.
  std::vector<std::string> warnings;
};

/// Writes every record that passes its checks in the store `damaged` to the new store `output`,
/// which appears whole or not at all, and must not exist. `damaged` is never written to.
/// Without its comparator, a table with a custom order loses the leaves under a dead branch.
/// An encrypted store needs its secret, which then opens `output` too.
COPPICE_API SalvageReport salvage(const std::filesystem::path& damaged,
                                  const std::filesystem::path& output,
                                  const Comparators& comparators = {},
                                  const Progress& progress = {},
                                  const std::optional<Secret>& secret = {});

}  // namespace coppice
