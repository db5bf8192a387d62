#include "write/size_limit.hpp"

#include "os/failure.hpp"

namespace coppice {

bool SizeLimit::has_room(std::uint64_t pages, std::uint64_t blob_size) const {
  const Geometry& geometry = file_.geometry();
  const FreeList& list = space_.free_list();
  const std::uint64_t limit = bytes_ >> geometry.page_shift;
  const std::uint64_t blob_pages = geometry.pages_for(blob_size);
  const std::uint64_t not_free = list.used_pages() + list.held_pages();
  if (not_free + dirty_.unplaced_pages() + pages + blob_pages > limit) return false;
  if (blob_pages == 0) return true;
  // A blob needs adjacent pages, so enough free ones in all may not do. Those that were put while
  // the limit was far have no place yet, and the end of the file must keep room for them.
  const PageId end = space_.place_for(blob_pages) + blob_pages;
  return end <= list.end() || end.value + dirty_.unplaced_blob_pages() <= limit;
}

void SizeLimit::fail_full() const {
  fail(Errc::store_full, file_.name(),
       "has reached its size limit of " + std::to_string(bytes_) +
           " bytes; erase some records, or raise the limit");
}

}  // namespace coppice
