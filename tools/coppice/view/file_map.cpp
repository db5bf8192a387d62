#include "view/file_map.hpp"

#include <algorithm>

namespace coppice::command {
namespace {

constexpr std::uint64_t kMostMapCells = 2048;

}  // namespace

template <class Visit>
void FileMap::spread(const PageRun& run, Visit&& visit) {
  const std::uint64_t end = std::min(run.first + run.count, pages_);
  for (std::uint64_t page = run.first; page < end;) {
    const std::uint64_t taken = std::min(end - page, per_cell_ - (page % per_cell_));
    visit(cells_[page / per_cell_], taken);
    page += taken;
  }
}

FileMap::FileMap(std::span<const PageRun> runs)
    : pages_(runs.empty() ? 0 : runs.back().first + runs.back().count),
      per_cell_(std::max<std::uint64_t>((pages_ + kMostMapCells - 1) / kMostMapCells, 1)),
      cells_((pages_ + per_cell_ - 1) / per_cell_) {
  for (const PageRun& run : runs) {
    spread(run, [&](MapCell& cell, std::uint64_t pages) {
      cell.uses[static_cast<std::size_t>(run.use)] += pages;
    });
  }
}

void FileMap::add_table_pages(std::size_t table, const PageRun& run) {
  spread(run, [&](MapCell& cell, std::uint64_t pages) {
    if (cell.current.table != table) cell.current = {.table = table};
    cell.current.pages += pages;
    if (cell.current.pages > cell.largest.pages) cell.largest = cell.current;
  });
}

void FileMap::mark_damage(std::uint64_t page) {
  if (page < pages_) cells_[page / per_cell_].is_damaged = true;
}

Json FileMap::as_json() const {
  std::vector<std::vector<std::uint64_t>> uses;
  std::vector<Json> owners;
  std::vector<std::size_t> damaged;
  for (const MapCell& cell : cells_) {
    if (cell.is_damaged) damaged.push_back(uses.size());
    uses.push_back(cell.uses);
    owners.push_back(or_null(cell.largest.table));
  }
  return {{"pages", pages_},
          {"per_cell", per_cell_},
          {"cells", uses},
          {"owners", owners},
          {"damaged", damaged}};
}

}  // namespace coppice::command
