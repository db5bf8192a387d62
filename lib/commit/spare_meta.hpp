// A copy of the newest meta in the lock file, for when that has to be overwritten in its own slot.
#pragma once

#include "file/mapped_metas.hpp"
#include "lock/shared_memory.hpp"

namespace coppice {

/// During a sync outside the writer lock, one slot holds the durable commit and one the commit that
/// is being synced. Later commits all go to the third. A writer that is killed half-way through
/// such a write would take its predecessors' relaxed commits with it, if it had not made this copy.
class SpareMeta {
 public:
  explicit SpareMeta(SpareWords& words) : words_(words) {}

  /// `meta` lies in `slot`, and `checksums` are those of all three slots. It needs the writer lock.
  void save(const Meta& meta, std::size_t slot, const MappedMetas::Checksums& checksums);
  /// The copy may be stale, torn or garbage, so the caller must check it.
  void copy_to(Meta& meta) const;
  /// Puts the copy in the place of a torn meta, if the other two are still as they were when it was
  /// made. It is then just what the slot would hold had that write never begun.
  void mend(const DataFile& file, MetaSlots& metas) const;

 private:
  SpareWords& words_;
};

}  // namespace coppice
