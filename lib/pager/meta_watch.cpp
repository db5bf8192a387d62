#include "pager/meta_watch.hpp"

#include <algorithm>
#include <utility>

#include "page/bytes.hpp"
#include "pager/recovery.hpp"

namespace coppice {

MetaWatch::MetaWatch(const DataFile& file, LockFile& lock)
    : file_(file),
      lock_(lock),
      metas_(os::Mapping::read_only(file.file(), sizeof(MetaSlots), Access::normal)) {
  choose();
}

void MetaWatch::follow() {
  if (!has_moved()) return;
  const std::lock_guard guard(mutex_);
  if (!is_writing_ && has_moved()) choose();
}

void MetaWatch::begin_write() {
  const std::lock_guard guard(mutex_);
  if (has_moved()) choose();
  is_writing_ = true;
}

void MetaWatch::end_write() noexcept {
  const std::lock_guard guard(mutex_);
  if (!std::exchange(is_writing_, false)) return;
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) seen_[slot] = checksum_in(slot);
}

void MetaWatch::sync(CommitLog& commits) {
  const std::lock_guard guard(mutex_);
  // An adopted commit counts as the durable one, so only this handle's own can be newer.
  const bool has_own_unsynced =
      !lock_.header().writer.needs_recovery && commits.durable() != PinTable(lock_).newest().commit;
  if (has_own_unsynced) {
    commits.sync();
  } else {
    file_.file().sync();
  }
}

std::uint64_t MetaWatch::checksum_in(std::size_t slot) const {
  const char* const at = metas_.data() + (slot * kMetaSize) + offsetof(Meta, checksum);
  return reinterpret_cast<const std::atomic<std::uint64_t>*>(at)->load();
}

bool MetaWatch::has_moved() const {
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (seen_[slot] != checksum_in(slot)) return true;
  }
  return false;
}

void MetaWatch::choose() {
  for (;;) {
    const MetaSlots metas = file_.read_metas();
    const std::optional<std::size_t> sealed = sealed_slot(file_, metas);
    const std::optional<std::size_t> chosen =
        sealed ? sealed
               : choose_slot_again(file_, metas, candidate_slots(file_, metas),
                                   PinTable(lock_).newest());
    if (!chosen) {
      // The caller's lock may not be held at open, so a writer may have moved on under the check.
      if (bytes_of(file_.read_metas()) != bytes_of(metas)) continue;
      fail_none_whole(file_, metas);
    }
    const Meta& meta = metas[*chosen];
    if (file_.length() < meta.roots.end) file_.fail_cut_short(meta.roots.end);
    CommitLog::adopt(lock_, meta, *chosen, sealed.has_value());
    for (std::size_t slot = 0; slot < kMetaSlots; ++slot) seen_[slot] = metas[slot].checksum;
    return;
  }
}

}  // namespace coppice
