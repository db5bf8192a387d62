#include "sharing/member.hpp"

#include "os/failure.hpp"
#include "os/on_exit.hpp"

namespace coppice {

Member::Member(const OpenFile& store, os::File lock_file, const std::string& path)
    : file_(store.file),
      is_writable_(is_writable(store.options)),
      lock_(std::move(lock_file), path, file_.file().status(),
            [this](LockFile& lock) { publish_first(lock); }) {}

Member::Member(const OpenFile& store)
    : file_(store.file), is_writable_(is_writable(store.options)), lock_(file_.name()) {}

void Member::publish_first(LockFile& lock) { recovery_ = MetaWriter::start(file_, lock); }

void Member::start() {
  for (Roots roots = newest(); roots.end > file_.length();) {
    const Roots later = newest();  // A writer may have cut a free tail meanwhile.
    if (later == roots) file_.fail_cut_short(roots.end);
    roots = later;
  }
  // If another writer holds the lock, recovery is its job.
  if (!is_writable_ || !lock_.header().writer.needs_recovery || !writer_.try_acquire()) return;
  const OnExit unlock([&] { unlock_writer(); });
  catch_up();
}

void Member::stop() noexcept {
  try {
    if (!has_held_writer_lock_ || !writer_.try_acquire()) return;
    const OnExit unlock([&] { unlock_writer(); });
    catch_up();
    metas_.seal();
    metas_.trim_file();
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // The next opener recovers. A caller who must know calls `Database::sync` first.
  }
}

void Member::pin_newest(Pin& pin, Roots& roots) {
  pins_.pin_newest(pin, roots);
  pin.commit = roots.commit;
}

Meta Member::pin_newest_meta(Pin& pin) {
  // The slot is overwritten two commits later, so this is a race that a reader can lose.
  for (Roots roots;;) {
    pin_newest(pin, roots);
    OnExit release([&] { unpin(pin); });
    for (const Meta& meta : file_.read_metas()) {
      if (meta.roots != roots || !file_.owns(meta)) continue;
      release.cancel();
      return meta;
    }
    follow();
    // No writer touches the published commit's slot until it has published another.
    if (newest() == roots) {
      fail_corrupt(file_.name(), file_.describe_slot(lock_.header().writer.newest_slot) +
                                     " no longer holds the newest commit");
    }
  }
}

Member& Member::for_writing() {
  if (!is_writable_) fail_read_only(file_);
  return *this;
}

std::vector<PinInfo> Member::list_pins() {
  clear_dead_pins();
  return pins_.list();
}

std::size_t Member::take_dead_readers() {
  clear_dead_pins();
  return pins_.take_dead_count();
}

std::optional<Recovery> Member::last_recovery() const {
  const std::lock_guard guard(recovery_mutex_);
  return recovery_;
}

void Member::lock_writer(WriterLock::Clock::time_point deadline) {
  if (!writer_.acquire(deadline)) {
    const std::optional<std::uint32_t> process = writer_process();
    fail(Errc::timed_out, file_.name(),
         "timed out waiting for the writer lock" +
             (process ? ", which process " + std::to_string(*process) + " holds" : ""));
  }
  OnExit unlock([&] { unlock_writer(); });
  catch_up();
  unlock.cancel();
}

void Member::catch_up() {
  has_held_writer_lock_ = true;
  if (const std::optional<Recovery> recovered = metas_.catch_up()) {
    const std::lock_guard guard(recovery_mutex_);
    recovery_ = recovered;
  }
}

void Member::sync() {
  if (metas_.is_all_durable()) return;
  lock_writer(WriterLock::Clock::time_point::max());
  const OnExit unlock([&] { unlock_writer(); });
  metas_.sync();
}

void Member::seal() {
  lock_writer(WriterLock::Clock::time_point::max());
  const OnExit unlock([&] { unlock_writer(); });
  metas_.seal();
}

bool Member::collect_pins(std::vector<CommitId>& commits) const {
  pins_.collect(commits);
  return true;
}

}  // namespace coppice
