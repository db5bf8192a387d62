#include "sharing/member.hpp"

#include <algorithm>
#include <cassert>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"

namespace coppice {

std::unique_ptr<Sharing> Member::join_shared(const OpenFile& store) {
  const DataFile& file = store.file;
  // The mark takes no descriptor of its own, so it may outlive a killed process in its forked
  // children. It then only says which lock file they would use.
  auto locks = std::make_unique<DataLocks>(file.file(), os::RangeLocks::Scope::description);
  const LockFileName name{
      .data = file.file(),
      .data_path = file.path(),
      .may_write_store = is_writable(store.options) || os::may_write(file.path())};
  std::unique_ptr<Sharing> joined;
  name.open(*locks, [&](os::File lock_file) {
    locks->enter_shared(lock_file.status(),
                        file.file().status().links > 1 && !name.usage().is_in_use);
    // The lock file of this name belongs to whichever store has the name now.
    if (!os::leads_to(file.path(), file.file())) throw StoreReplaced(file.name());
    auto folder = std::make_unique<FolderLocks>(file.file(), file.path());
    folder->refuse_writers();
    Lender::refuse_unseen(file, name, lock_file, *folder, *locks);
    joined =
        std::make_unique<Member>(store, std::move(locks), std::move(folder), std::move(lock_file));
  });
  return joined;
}

std::unique_ptr<Sharing> Member::join_as_child(const OpenFile& store) const {
  if (lock_.is_private()) return join_alone(store);
  // The open file description is the parent's too, whose close would take a mark on it away.
  auto locks = std::make_unique<DataLocks>(store.file.file(), os::RangeLocks::Scope::process);
  locks->enter_shared(lock_.file().status());
  auto folder = folder_pins_ ? std::make_unique<FolderLocks>(folder_pins_.get())
                             : std::make_unique<FolderLocks>(store.file.file(), store.file.path());
  folder->refuse_writers();
  auto child =
      std::make_unique<Member>(store, std::move(locks), std::move(folder), lock_.file().borrow());
  if (lender() != nullptr) child->lend_descriptor();
  return child;
}

std::unique_ptr<Sharing> Member::join_alone(const OpenFile& store) {
  auto member = std::make_unique<Member>(store);
  if (!store.options.immutable) member->shut_others_out();
  // The store's last users may have shared it.
  const LockFileName name{.data = store.file.file(), .data_path = store.file.path()};
  member->recovery_ = MetaKeeper::start(store.file, member->lock_, name.last_sync());
  return member;
}

Member::Member(const OpenFile& store, std::unique_ptr<DataLocks> data_locks,
               std::unique_ptr<FolderLocks> folder, os::File lock_file)
    : file_(store.file),
      options_(store.options),
      lock_(std::move(lock_file), file_.file().status(), [this](LockFile& lock) {
        recovery_ = MetaKeeper::start(file_, lock, SyncLock(lock.header().sync).last_sync());
      }) {
  // Other kinds of opener look for users of the lock file, and this has only now become one.
  data_locks->refuse_if_exclusive();
  folder->refuse_writers();
  if (is_writable_ && folder->is_marked_by_other(FolderLocks::Mark::reader)) {
    folder_pins_ = std::move(folder);
  }
  heed_guests(std::move(data_locks));
  metas_.guard_writes([this] {
    if (lender() != nullptr && lender()->begin_writing()) metas_.refuse_outside_commits(newest());
  });
}

Member::Member(const OpenFile& store)
    : file_(store.file), options_(store.options), lock_(file_.name()) {}

void Member::shut_others_out() {
  // A forked child pins as a guest does. See `InheritablePins`.
  heed_guests(std::make_unique<DataLocks>(file_.file(), os::RangeLocks::Scope::second_description,
                                          file_.path()));
  data_locks_->mark_exclusive();
  // A user of the lock file may have no mark on the data file, and a mark may outlast its user. So
  // the lock file is asked, and its mark counts only if it cannot be.
  const LockFileName name{.data = file_.file(), .data_path = file_.path()};
  const LockFileName::Usage usage = file_.path().empty() ? LockFileName::Usage{} : name.usage();
  if (usage.is_in_use || data_locks_->has_other_users(usage.unused)) {
    fail(Errc::in_use, file_.name(), "cannot be opened exclusively while it is open elsewhere");
  }
  if (FolderLocks(file_.file(), file_.path()).has_other_users()) {
    fail(Errc::in_use, file_.name(),
         "cannot be opened exclusively while it is open in an LMDB program that does its own "
         "locking (MDB_NOLOCK)");
  }
}

void Member::make_name_durable() {
  std::atomic<std::uint64_t>& synced = lock_.header().writer.synced_folder;
  const std::uint64_t version = file_.folder_version();
  if (version == 0 || version == synced) return;
  os::sync_name(file_.path(), file_.file());
  synced = version;
}

void Member::start() {
  for (Roots roots = newest(); roots.end > file_.length();) {
    const Roots later = newest();  // A writer may have cut a free tail meanwhile.
    if (later == roots) file_.fail_cut_short(roots.end);
    roots = later;
  }
  if (const std::optional<Recovery> step_back = metas_.find_step_back()) recovery_ = step_back;
  if (file_.shares_sync_errors()) lock_.header().sync.has_shared_errors = true;
  if (is_writable_) SyncLock(lock_.header().sync).note_newcomer();
  // If another handle is writing or syncing, recovery is left to the next transaction.
  if (!is_writable_ || !metas_.is_recovery_due() || !writer_.try_acquire()) return;
  const OnExit unlock([&] { unlock_writer(); });
  try {
    catch_up(WriterLock::Clock::now());
  } catch (const Error& error) {
    if (error.code() != Errc::timed_out) throw;
  }
}

void Member::stop() noexcept {
  try {
    if (!has_held_writer_lock_ || !writer_.try_acquire()) return;
    const OnExit unlock([&] { unlock_writer(); });
    catch_up(WriterLock::Clock::time_point::max());
    metas_.seal_or_recover();
    trim_file();
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // The next opener recovers. A caller who must know calls `Database::sync` first.
  }
}

void Member::pin_newest(Pin& pin, Roots& roots) {
  pins_.pin_newest(pin, roots);
  pin.commit = roots.commit;
  if (!file_.options().holds_later_commits) return;
  // During a sync the newest meta is overwritten in place. A copy that finds it torn falls back on
  // the commit that is being synced.
  PinTable::hold_from(pin, std::min(roots.commit, metas_.being_synced().value_or(kNoHold)));
}

Meta Member::pin_newest_meta(Pin& pin) {
  // The slot is overwritten two commits later, so this is a race that a reader can lose.
  Meta meta;
  MetaPages page(1);
  for (Roots roots;;) {
    pin_newest(pin, roots);
    OnExit release([&] { unpin(pin); });
    const auto is_in = [&](std::size_t step) {
      file_.read_meta((metas_.newest_slot() + step) % kMetaSlots, page[0]);
      return file_.decode(page[0], meta) && meta.roots == roots;
    };
    const auto is_in_spare = [&] {
      MetaSlots metas(file_);
      const std::size_t slot = metas_.newest_slot();
      metas.take_spare(slot);
      if (metas.has(slot)) meta = metas[slot];
      return metas.has(slot) && meta.roots == roots;
    };
    if (std::ranges::any_of(kAllMetaSlots, is_in) || is_in_spare()) {
      release.cancel();
      return meta;
    }
    follow();
    // The published commit's meta stays in its slot or the spare until another is published.
    if (newest() == roots) {
      fail_corrupt(file_.name(), file_.describe_slot(metas_.newest_slot()) +
                                     " no longer holds the newest commit");
    }
  }
}

Member& Member::for_writing() {
  if (!is_writable_) fail_read_only(file_);
  return *this;
}

std::vector<PinInfo> Member::list_pins(Effort effort) {
  clear_dead_pins(effort);
  std::vector<PinInfo> pins = pins_.list();
  if (guests_) list_guest_pins(guests_->search(), pins);
  return pins;
}

std::size_t Member::take_dead_readers() {
  clear_dead_pins(Effort::unbounded);
  return pins_.take_dead_count();
}

std::optional<Recovery> Member::last_recovery() const {
  const std::lock_guard guard(mutex_);
  return recovery_;
}

WriterLock::Clock::time_point Member::write_deadline() const {
  const std::optional<std::chrono::milliseconds>& timeout = options_.write_timeout;
  return timeout ? deadline_after(*timeout) : WriterLock::Clock::time_point::max();
}

void Member::refuse_own_holder() const {
  if (!writer_.is_bound_to_this_thread()) return;
  fail(Errc::in_use, file_.name(),
       "this thread has a write transaction open, and would wait for itself for ever; use that "
       "transaction, or end it first");
}

void Member::fail_timed_out() {
  const std::optional<std::uint32_t> process = writer_process();
  fail(Errc::timed_out, file_.name(),
       "timed out waiting for the writer lock" +
           (process ? ", which process " + std::to_string(*process) + " holds" : ""));
}

void Member::lock_writer(WriterLock::Clock::time_point deadline) {
  refuse_own_holder();
  if (!writer_.acquire(deadline)) fail_timed_out();
  OnExit unlock([&] { unlock_writer(); });
  catch_up(deadline);
  unlock.cancel();
}

void Member::catch_up(WriterLock::Clock::time_point deadline) {
  assert(is_writable_ && lock_.holds_writer_lock());
  has_held_writer_lock_ = true;
  if (const std::optional<Recovery> recovered = metas_.catch_up_or_recover(deadline)) {
    const std::lock_guard guard(mutex_);
    recovery_ = recovered;
  }
}

void Member::visit_writer_lock() {
  lock_writer(write_deadline());
  unlock_writer();
}

void Member::sync() {
  metas_.sync_all_or_recover([&] { visit_writer_lock(); });
}

void Member::wait_until_durable(const SyncRequest& request) {
  metas_.share_sync_or_recover(request, [&] {
    try {
      visit_writer_lock();
    } catch (const Error& error) {
      if (error.code() != Errc::timed_out) throw;
      // A caller tries again after `Errc::timed_out`, and would then make its changes twice.
      fail_system(ETIMEDOUT, file_.name(),
                  "sync the commit that it has made, as a recovery needs the writer lock first");
    }
  });
}

void Member::seal() {
  lock_writer(write_deadline());
  const OnExit unlock([&] { unlock_writer(); });
  metas_.seal_or_recover();
}

bool Member::collect_pins(std::vector<CommitId>& commits) const {
  if (folder_pins_) folder_pins_->collect_pins(newest().commit, commits);
  pins_.collect(commits);
  if (!guests_) return true;
  DataLocks::GuestSearch search = guests_->search();
  return search.collect(commits) && search.is_reliable();
}

bool Member::collect_pins_on(const FreeList& list, std::vector<CommitId>& commits) {
  assert(lock_.holds_writer_lock());
  if (folder_pins_) folder_pins_->collect_pins(newest().commit, commits);
  pins_.collect(commits);
  return !guests_ || guests_->collect(list, commits);
}

CommitId Member::oldest_hold() const {
  const CommitId oldest = pins_.oldest_hold();
  return guests_ ? guests_->search().oldest_hold(oldest) : oldest;
}

CommitId Member::oldest_hold_of_scan() const {
  return guests_ && guests_->has_met_guests() ? oldest_hold() : pins_.oldest_hold();
}

void Member::trim_file() noexcept {
  assert(lock_.holds_writer_lock());
  try {
    if (oldest_hold() >= newest().commit) metas_.trim_file();
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // Only space is lost.
  }
}

void Member::heed_guests(std::unique_ptr<DataLocks> locks) {
  assert(locks && !data_locks_);
  data_locks_ = std::move(locks);
  guests_.emplace(*data_locks_, lock_.header().hints.last_commit_asked);
}

void Member::note_unsynced(CommitId commit, std::uint64_t pages) noexcept {
  assert(lock_.holds_writer_lock());
  // Vouching takes system calls, so guests are left to check this much of each writer's work.
  constexpr std::uint64_t kMostBytes = std::uint64_t{2} << 20U;
  pages_since_vouching_ += pages;
  if (file_.geometry().bytes_in(pages_since_vouching_) < kMostBytes) return;
  pages_since_vouching_ = 0;
  try {
    if (data_locks_) data_locks_->vouch_for(commit);
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // Guests then check more.
  }
}

void Member::lend_descriptor() {
  if (lock_.is_private()) return;
  const std::lock_guard guard(mutex_);
  if (!lent_) lender_ = &lent_.emplace(file_, lock_, *data_locks_);
}

void Member::unlock_writer() noexcept {
  if (lender() != nullptr) lender()->end_writing();
  writer_.release();
}

}  // namespace coppice
