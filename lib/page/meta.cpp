#include "page/meta.hpp"

#include "page/bytes.hpp"
#include "page/check.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

std::uint64_t checksum_of(const Meta& meta) {
  return checksum(bytes_of(meta).substr(0, offsetof(Meta, checksum)), 0);
}

}  // namespace

bool Roots::is_possible(const Geometry& geometry) const {
  const auto possible = [&](const PageRef& root) {
    return is_possible_root(geometry, root, commit, end);
  };
  return commit < kCommitIdLimit && end >= geometry.first_page() && end <= kPageIdLimit &&
         possible(unnamed) && possible(catalog) && possible(snapshots);
}

Geometry Meta::geometry() const {
  return {.page_shift = static_cast<unsigned>(std::countr_zero(page_size))};
}

void Meta::set_checksum() { checksum = checksum_of(*this); }

bool Meta::is_intact() const { return magic == kMagic && checksum == checksum_of(*this); }

bool Meta::is_valid() const {
  return is_intact() && version == kFormatVersion && is_page_size(page_size) &&
         roots.is_possible(geometry()) && durable <= roots.commit && sealed_from <= kMetaSlots &&
         free_list.tail_bytes <= free_list_tail.size() &&
         free_list.newest_chunk.birth <= roots.commit;
}

std::string_view rejected_meta() {
  static constexpr std::array<char, kMetaSize> kBytes{'r', 'e', 'j', 'e', 'c', 't', 'e', 'd'};
  return {kBytes.data(), kBytes.size()};
}

UniqueId Origin::id_of(const Roots& roots) {
  return {.low = roots.commit.value, .high = checksum(bytes_of(roots), 0) | 1U};
}

}  // namespace coppice
