// Looking at the meta slots with no system call.
#pragma once

#include <array>
#include <atomic>

#include "file/data_file.hpp"
#include "os/mapping.hpp"

namespace coppice {

/// A word of a slot may belong to a meta that is half written or damaged. So these only tell when
/// it is worth reading the metas properly.
class MappedMetas {
 public:
  using Checksums = std::array<std::uint64_t, kMetaSlots>;

  /// `file` holds all the slots.
  explicit MappedMetas(const os::File& file)
      : slots_(os::Mapping::read_only(file, kMetaSlots * kMetaSize, Access::normal)) {}

  [[nodiscard]] CommitId commit(std::size_t slot) const {
    return {word(slot, MetaPage::kRootsAt + offsetof(Roots, commit))};
  }
  [[nodiscard]] std::uint64_t checksum(std::size_t slot) const {
    return word(slot, MetaPage::kChecksumAt);
  }
  [[nodiscard]] Checksums checksums() const { return {checksum(0), checksum(1), checksum(2)}; }

 private:
  [[nodiscard]] std::uint64_t word(std::size_t slot, std::size_t offset) const {
    const char* const at = slots_.data() + (slot * kMetaSize) + offset;
    return reinterpret_cast<const std::atomic<std::uint64_t>*>(at)->load();
  }

  os::Mapping slots_;
};

[[nodiscard]] inline MappedMetas::Checksums checksums_of(const MetaPages& pages) {
  return {pages[0].checksum(), pages[1].checksum(), pages[2].checksum()};
}

}  // namespace coppice
