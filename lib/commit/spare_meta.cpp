#include "commit/spare_meta.hpp"

#include <algorithm>
#include <memory>

namespace coppice {
namespace {

std::uint64_t last_block_of(const DataFile& file) {
  return (std::max(file.file().status().size / kMetaSize, kMetaSlots) - 1) * kMetaSize;
}

/// The spare's checksum is masked with this, so it passes only beside the same two other metas.
std::uint64_t mask_for(std::size_t slot, const MappedMetas::Checksums& checksums) {
  return checksums[(slot + 1) % kMetaSlots] + (2 * checksums[(slot + 2) % kMetaSlots]);
}

}  // namespace

std::uint64_t spare_meta_offset(const DataFile& file, PageId end) {
  return std::max(file.geometry().offset_of(end), last_block_of(file));
}

void write_spare_meta(const DataFile& file, std::uint64_t offset, const Meta& meta,
                      std::size_t slot, const MappedMetas::Checksums& checksums) {
  const auto spare = std::make_unique<Meta>(meta);
  spare->checksum ^= mask_for(slot, checksums);
  file.file().write(offset, bytes_of(*spare));
}

void take_spare_meta(const DataFile& file, MetaSlots& metas, std::size_t slot) {
  const std::uint64_t offset = last_block_of(file);
  const auto spare = std::make_unique<Meta>();
  file.read_meta(offset / kMetaSize, *spare);
  spare->checksum ^= mask_for(slot, checksums_of(metas));
  if (file.owns(*spare) && file.geometry().offset_of(spare->roots.end) <= offset) {
    metas[slot] = *spare;
  }
}

MetaSlots mended(const DataFile& file, MetaSlots metas) {
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (metas[slot].magic == kMagic && !file.owns(metas[slot])) take_spare_meta(file, metas, slot);
  }
  return metas;
}

}  // namespace coppice
