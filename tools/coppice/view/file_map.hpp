// The map of the file that `view` draws.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "coppice/inspect.hpp"
#include "text/json.hpp"

namespace coppice::command {

/// Divides the file into cells of adjacent pages. Each knows how many of its pages are in use, held
/// and free, which table has most of them, and whether any is damaged.
class FileMap {
 public:
  explicit FileMap(std::span<const PageRun> runs);

  /// Counts pages towards the table with that index. A table's pages must all come before the
  /// next's.
  void add_table_pages(std::size_t table, const PageRun& run);
  void mark_damage(std::uint64_t page);

  [[nodiscard]] Json as_json() const;

 private:
  struct Share {
    std::optional<std::size_t> table;
    std::uint64_t pages = 0;
  };
  struct MapCell {
    std::vector<std::uint64_t> uses = std::vector<std::uint64_t>(3);  ///< By `PageUse`.
    Share largest;
    Share current;
    bool is_damaged = false;
  };

  /// Calls `visit(cell, pages)` for each cell that `run` has pages in.
  template <class Visit>
  void spread(const PageRun& run, Visit&& visit);

  std::uint64_t pages_;
  std::uint64_t per_cell_;
  std::vector<MapCell> cells_;
};

}  // namespace coppice::command
