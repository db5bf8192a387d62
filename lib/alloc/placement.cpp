#include "alloc/placement.hpp"

#include <iterator>

namespace coppice {

std::optional<Extent> Placement::first_fit(const FreePages& free, std::uint64_t count) {
  if (count == 1) return first_from(free, {});
  // Where nothing shorter fits, nor does this.
  auto longer = searched_up_to_.upper_bound(count);
  PageId start = longer == searched_up_to_.begin() ? PageId{} : std::prev(longer)->second;
  std::optional<Extent> found;
  while ((found = first_from(free, start)) && found->count < count) start = found->end();
  if (found) start = found->first;
  while (longer != searched_up_to_.end() && longer->second <= start) {
    longer = searched_up_to_.erase(longer);
  }
  searched_up_to_[count] = start;
  return found;
}

std::uint64_t Placement::count_room(const FreePages& free, std::uint64_t enough) const {
  std::uint64_t room = 0;
  for (auto extent = first_from(free, {}); extent && room < enough;
       extent = first_from(free, extent->end())) {
    room += extent->count;
  }
  return room;
}

std::optional<Extent> Placement::first_from(const FreePages& free, PageId page) const {
  const std::optional<Extent> found = free.first_from(page);
  if (!found || found->end() <= avoided_.first || found->first >= avoided_.end()) return found;
  if (found->first < avoided_.first) return Extent{found->first, avoided_.first - found->first};
  return free.first_from(avoided_.end());
}

}  // namespace coppice
