#include "sharing/caller_locked.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "meta/meta_slots.hpp"
#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"
#include "sharing/guest.hpp"

namespace coppice {
namespace {

using Mark = FolderLocks::Mark;

/// Repeats `attempt` until it succeeds, for about a second. That outlasts a short command, and the
/// locks of a process that has just been killed.
template <class Attempt>
bool succeeds_soon(Attempt&& attempt) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(1);
  while (!attempt()) {
    if (std::chrono::steady_clock::now() >= deadline) return false;
    os::sleep_for(std::chrono::microseconds(1000 + (os::random_u64() % 4000)));
  }
  return true;
}

}  // namespace

std::unique_ptr<Sharing> CallerLocked::join(const OpenFile& store,
                                            std::unique_ptr<FolderLocks> folder) {
  const DataFile& file = store.file;
  const bool writes = is_writable(store.options);
  if (!folder) folder = std::make_unique<FolderLocks>(file.file(), file.path(), writes);
  folder->mark(writes ? Mark::writer : Mark::reader);
  if (file.path().empty() || !os::takes_locks(file.file())) {
    return std::make_unique<CallerLocked>(store, std::move(folder), nullptr);
  }

  // A lock of the process is never in the way of those that the caller takes there.
  auto locks = std::make_unique<DataLocks>(file.file(), os::RangeLocks::Scope::process);
  locks->refuse_if_exclusive();
  const LockFileName lock_file{.data = file.file(), .data_path = file.path()};
  const auto is_alone = [&] { return !locks->is_shared() && !lock_file.usage().is_in_use; };
  if (!writes && !is_alone()) return std::make_unique<Guest>(store, std::move(folder));
  if (writes && !succeeds_soon(is_alone)) {
    fail(Errc::in_use, file.name(),
         "is in use through its lock file, so it cannot be opened for writing under MDB_NOLOCK");
  }
  return std::make_unique<CallerLocked>(store, std::move(folder), std::move(locks));
}

CallerLocked::CallerLocked(const OpenFile& store, std::unique_ptr<FolderLocks> folder,
                           std::unique_ptr<DataLocks> locks)
    : Member(store),
      folder_(std::move(folder)),
      is_reader_(!is_writable(store.options)),
      maps_(store.maps),
      mapped_(store.file.file()) {
  if (locks) heed_guests(std::move(locks));
  metas().guard_writes([this] { take_turn(); });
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
  assert(!writes_before_ && !has_turn_);
  writes_before_ = metas().meta_writes();
  metas().catch_up();
}

void CallerLocked::unlock_writer() noexcept {
  const std::lock_guard guard(mutex_);
  // A transaction that wrote had the caller's lock, so the metas are as it left them. Beside one
  // that did not, another process may have committed.
  if (writes_before_ && writes_before_ != metas().meta_writes()) remember(mapped_.checksums());
  writes_before_.reset();
  if (std::exchange(has_turn_, false) && data_locks() != nullptr) data_locks()->end_turn();
  Member::unlock_writer();
}

/// A caller whose locking works has no rival here. One whose locking is missing gets an error,
/// where two transactions would otherwise write to the same free pages.
void CallerLocked::take_turn() {
  assert(!is_reader_ && lock().holds_writer_lock());
  if (has_turn_) return;
  const DataLocks* const locks = data_locks();
  OnExit give_up([&] {
    if (locks != nullptr) locks->end_turn();
  });
  if (!succeeds_soon([&] { return locks == nullptr || locks->try_take_turn(); }) || has_moved()) {
    fail(Errc::in_use, file().name(),
         "has had another writer during this transaction; under MDB_NOLOCK, the program itself "
         "must let only one write at a time");
  }
  give_up.cancel();
  has_turn_ = true;
}

void CallerLocked::sync() {
  static_cast<void>(writer().acquire(WriterLock::Clock::time_point::max()));
  const OnExit unlock([&] { writer().release(); });
  const std::lock_guard guard(mutex_);
  // An adopted commit counts as the durable one, so only this handle's own can be newer.
  metas().durable() != newest().commit ? metas().sync_or_recover() : metas().sync_file();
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
    const MetaSlots metas(data);
    const std::vector<std::size_t> candidates = metas.candidates();
    const OnExit unpin([&] { unpin_unread_commits(); });
    if (is_reader_) {
      // As for a guest, the pins are in time if the metas have not moved once they are set.
      for (const std::size_t slot : candidates) pin_on_folder(metas[slot].roots.commit);
      if (!metas.are_settled()) continue;
    }
    const std::optional<std::size_t> sealed = metas.sealed();
    const std::optional<std::size_t> chosen = sealed ? sealed : metas.choose_again(newest());
    const bool is_whole = chosen && metas[*chosen].roots.end <= data.length();
    // The caller's lock may not be held, so a writer may have moved on under the check.
    if ((!is_whole || (!sealed && *chosen != candidates.front())) && !metas.are_settled()) continue;
    if (!chosen) metas.fail_none_whole();
    if (!is_whole) data.fail_cut_short(metas[*chosen].roots.end);
    MetaKeeper::adopt(lock(), metas, *chosen,
                      sealed ? SyncLock::Known::sealed : SyncLock::Known::nothing);
    remember(checksums_of(metas.as_read()));
    return;
  }
}

void CallerLocked::pin_on_folder(CommitId commit) {
  if (std::ranges::find(pinned_on_folder_, commit) != pinned_on_folder_.end()) return;
  pinned_on_folder_.push_back(commit);
  OnExit forget([&] { pinned_on_folder_.pop_back(); });
  folder_->pin(commit);
  forget.cancel();
}

/// The newest commit stays pinned between transactions, so that they need no system call.
void CallerLocked::unpin_unread_commits() noexcept try {
  if (!is_reader_) return;
  std::vector<CommitId> read{newest().commit};
  pins().collect(read);
  std::erase_if(pinned_on_folder_, [&](CommitId commit) {
    const bool is_unread = std::ranges::find(read, commit) == read.end();
    if (is_unread) folder_->unpin(commit);
    return is_unread;
  });
} catch (...) {  // NOLINT(bugprone-empty-catch): a pin too many only holds space back.
}

void CallerLocked::remember(const MappedMetas::Checksums& checksums) {
  std::ranges::copy(checksums, seen_.begin());
}

}  // namespace coppice
