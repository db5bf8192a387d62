// A copy of the newest meta past the last page, for when that has to be overwritten in its own
// slot.
//
// During a sync outside the writer lock, one slot holds the durable commit and one the commit that
// is being synced. Later commits all go to the third. A writer that is killed half-way through such
// a write would take its predecessors' relaxed commits with it, if it had not made this copy.
#pragma once

#include "file/mapped_metas.hpp"

namespace coppice {

/// Where the spare goes in a file that needs the pages before `end`: its last 4,096 bytes.
[[nodiscard]] std::uint64_t spare_meta_offset(const DataFile& file, PageId end);

/// Writes a copy of `meta`, which lies in `slot`. `checksums` are those of all three slots.
void write_spare_meta(const DataFile& file, std::uint64_t offset, const Meta& meta,
                      std::size_t slot, const MappedMetas::Checksums& checksums);

/// Puts the spare in `slot`, if it was made from that slot while the other two were as they are
/// now. It is then just what the slot would hold had the last write to it never begun.
void take_spare_meta(const DataFile& file, MetaSlots& metas, std::size_t slot);

/// Returns `metas` with the spare in the place of a torn one.
[[nodiscard]] MetaSlots mended(const DataFile& file, MetaSlots metas);

}  // namespace coppice
