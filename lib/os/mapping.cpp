#include "os/mapping.hpp"

#include <sys/mman.h>

#include <boost/interprocess/mapped_region.hpp>
#include <cassert>
#include <utility>

#include "os/back_end.hpp"
#include "os/failure.hpp"
#include "os/process.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

namespace ipc = boost::interprocess;

/// Lends Boost a descriptor that is already open.
struct Mappable {
  int fd;

  [[nodiscard]] ipc::mapping_handle_t get_mapping_handle() const {
    return {.handle = fd, .is_xsi = false};
  }
};

}  // namespace

Mapping::Mapping() = default;

Mapping::Mapping(const File& file, std::size_t size, Protection protection) : size_(size) {
  if (retrying([&] { return system().before_mmap(file.descriptor()); }) < 0) {
    fail_system(errno, file.name(), "map");
  }
  try {
    region_ = std::make_unique<ipc::mapped_region>(
        Mappable{file.descriptor()},
        protection == Protection::read_write ? ipc::read_write : ipc::read_only, 0, size);
  } catch (const ipc::interprocess_exception& error) {
    fail_system(error.get_native_error(), file.name(), "map");
  }
  data_ = static_cast<char*>(region_->get_address());
}

Mapping Mapping::read_only(const File& file, std::size_t size, Access access) {
  Mapping mapping(file, size, Protection::read_only);
  if (access != Access::normal) {
    mapping.region_->advise(access == Access::random ? ipc::mapped_region::advice_random
                                                     : ipc::mapped_region::advice_sequential);
  }
  return mapping;
}

Mapping Mapping::read_write(const File& file, std::size_t size) {
  return {file, size, Protection::read_write};
}

Mapping::Mapping(std::string_view owner, std::size_t size, int sharing) : size_(size) {
  void* const memory =
      ::mmap(nullptr, size, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) fail_system(errno, owner, "allocate memory");
  data_ = static_cast<char*>(memory);
}

Mapping Mapping::zeroed(std::string_view owner, std::size_t size) {
  return {owner, size, MAP_PRIVATE};
}

Mapping Mapping::hereditary(std::string_view owner, std::size_t size) {
  return {owner, size, MAP_SHARED};
}

Mapping Mapping::secret(std::string_view owner, std::size_t size) {
  Mapping mapping = zeroed(owner, size);
  keep_out_of_core_dumps(mapping.data_, size);
  return mapping;
}

void Mapping::read_ahead(std::size_t offset, std::size_t size) const noexcept {
  const std::size_t before = offset % system_page_size();
  ::posix_madvise(data_ + offset - before, before + size, POSIX_MADV_WILLNEED);
}

void Mapping::leave(std::size_t offset, std::size_t size) const noexcept {
  assert(region_);
  const std::size_t before = offset % system_page_size();
  drop_from_process(data_ + offset - before, before + size);
}

bool Mapping::is_resident(std::size_t offset, std::size_t size) const noexcept {
  constexpr std::size_t kSmallestPage = 4096;
  static_assert((kMostToAskAbout / kSmallestPage) + 1 == kMostPagesToAskAbout);
  assert(size <= kMostToAskAbout);
  const std::size_t before = offset % system_page_size();
  return are_resident(data_ + offset - before, before + size);
}

Mapping::Mapping(Mapping&& other) noexcept { *this = std::move(other); }

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  region_.swap(other.region_);
  std::swap(data_, other.data_);
  std::swap(size_, other.size_);
  return *this;
}

Mapping::~Mapping() {
  if (!region_ && data_ != nullptr) ::munmap(data_, size_);
}

}  // namespace coppice::os
