#include "file/writable_map.hpp"

#include "os/failure.hpp"
#include "os/file_system.hpp"
#include "os/process.hpp"

namespace coppice {

void WritableMap::allow_before(PageId end) {
  if (!is_usable_) {
    is_usable_ = !os::address_space_is_limited() && os::overwrites_in_place(file_.file());
  }
  if (!*is_usable_) return;
  const std::uint64_t bytes = file_.geometry().offset_of(end);
  if (bytes > mapped_bytes_) {
    try {
      // Each new mapping faults its pages in again, so it leaves room for the file to double.
      mapping_ = os::Mapping::read_write(file_.file(), 2 * bytes);
      mapped_bytes_ = 2 * bytes;
    } catch (const Error&) {
      is_usable_ = false;
      return;
    }
  }
  allowed_bytes_ = bytes;
}

bool WritableMap::try_copy(std::uint64_t offset, std::string_view bytes) const {
  if (offset + bytes.size() > allowed_bytes_) return false;
  file_.file().write_through(mapping_.data(), offset, bytes);
  return true;
}

}  // namespace coppice
