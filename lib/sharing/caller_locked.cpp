#include "sharing/caller_locked.hpp"

#include <algorithm>

#include "commit/recovery.hpp"
#include "os/on_exit.hpp"

namespace coppice {

CallerLocked::CallerLocked(const OpenFile& store)
    : Member(store), maps_(store.maps), mapped_(store.file.file()) {
  choose();
}

void CallerLocked::pin_newest(Pin& pin, Roots& roots) {
  follow();
  Member::pin_newest(pin, roots);
}

void CallerLocked::follow() {
  if (!has_moved()) return;
  const std::lock_guard guard(mutex_);
  if (!writes_before_ && has_moved()) choose();
}

void CallerLocked::catch_up(WriterLock::Clock::time_point /*deadline*/) {
  const std::lock_guard guard(mutex_);
  if (has_moved()) choose();
  writes_before_ = metas().meta_writes();
  metas().catch_up_without_writing();
}

void CallerLocked::unlock_writer() noexcept {
  const std::lock_guard guard(mutex_);
  // A transaction that wrote had the caller's lock, so the metas are as it left them. Beside one
  // that did not, another process may have committed.
  if (writes_before_ && writes_before_ != metas().meta_writes()) remember(mapped_.checksums());
  writes_before_.reset();
  Member::unlock_writer();
}

void CallerLocked::sync() {
  static_cast<void>(writer().acquire(WriterLock::Clock::time_point::max()));
  const OnExit unlock([&] { writer().release(); });
  const std::lock_guard guard(mutex_);
  // An adopted commit counts as the durable one, so only this handle's own can be newer.
  const bool has_own_unsynced =
      !lock().header().writer.needs_recovery && metas().durable() != newest().commit;
  if (has_own_unsynced) {
    metas().sync();
  } else {
    metas().sync_adopted();
  }
}

bool CallerLocked::has_moved() {
  maps_.follow_copy_up();
  const MappedMetas::Checksums now =
      maps_.is_copied_up() ? checksums_of(file().read_metas()) : mapped_.checksums();
  return !std::ranges::equal(seen_, now, {}, [](const auto& word) { return word.load(); });
}

void CallerLocked::choose() {
  const DataFile& data = file();
  for (;;) {
    const MetaSlots metas = data.read_metas();
    const std::optional<std::size_t> sealed = sealed_slot(data, metas);
    const std::optional<std::size_t> chosen =
        sealed ? sealed : choose_slot_again(data, metas, candidate_slots(data, metas), newest());
    if (!chosen) {
      // The caller's lock may not be held, so a writer may have moved on under the check.
      if (bytes_of(data.read_metas()) != bytes_of(metas)) continue;
      fail_none_whole(data, metas);
    }
    const Meta& meta = metas[*chosen];
    if (data.length() < meta.roots.end) data.fail_cut_short(meta.roots.end);
    MetaWriter::adopt(lock(), meta, *chosen, sealed.has_value());
    remember(checksums_of(metas));
    return;
  }
}

void CallerLocked::remember(const MappedMetas::Checksums& checksums) {
  std::ranges::copy(checksums, seen_.begin());
}

}  // namespace coppice
