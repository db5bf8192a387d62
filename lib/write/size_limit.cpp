#include "write/size_limit.hpp"

#include "os/failure.hpp"

namespace coppice {

bool SizeLimit::has_room(std::uint64_t pages, std::uint64_t blob_size) const {
  const Geometry& geometry = file_.geometry();
  const FreeList& list = allocator_.free_list();
  const std::uint64_t limit = bytes_ >> geometry.page_shift;
  const std::uint64_t blob_pages = geometry.pages_for(blob_size);
  const std::uint64_t not_free = list.used_pages() + list.held_pages();
  if (not_free + geometry.pages_for(dirty_.bytes()) + pages + blob_pages > limit) return false;
  // A blob needs adjacent pages, so enough free ones in all may not do.
  return blob_pages == 0 ||
         allocator_.end_after_taking(blob_pages).value <= std::max(limit, list.end().value);
}

void SizeLimit::fail_full() const {
  fail(Errc::store_full, file_.name(),
       "has reached its size limit of " + std::to_string(bytes_) +
           " bytes; erase some records, or raise the limit");
}

}  // namespace coppice
