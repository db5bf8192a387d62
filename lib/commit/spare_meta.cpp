#include "commit/spare_meta.hpp"

namespace coppice {

void SpareMeta::save(const Meta& meta, std::size_t slot, const MappedMetas::Checksums& checksums) {
  const char* from = bytes_of(meta).data();
  for (std::atomic<std::uint64_t>& word : words_.meta) {
    word.store(load<std::uint64_t>(from), std::memory_order_release);
    from += sizeof word;
  }
  for (std::size_t i = 0; i < kMetaSlots; ++i) words_.checksums[i] = checksums[i];
  words_.slot = slot;
}

void SpareMeta::copy_to(Meta& meta) const {
  char* to = reinterpret_cast<char*>(&meta);
  for (const std::atomic<std::uint64_t>& word : words_.meta) {
    store(to, word.load(std::memory_order_acquire));
    to += sizeof word;
  }
}

void SpareMeta::mend(const DataFile& file, MetaSlots& metas) const {
  const std::size_t torn = words_.slot % kMetaSlots;
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    const bool is_as_expected =
        slot == torn ? !file.owns(metas[slot]) : metas[slot].checksum == words_.checksums[slot];
    if (!is_as_expected) return;
  }
  const auto spare = std::make_unique<Meta>();
  copy_to(*spare);
  if (file.owns(*spare) && spare->checksum == words_.checksums[torn]) metas[torn] = *spare;
}

}  // namespace coppice
