#include "pager/pager.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "pager/recovery.hpp"

namespace coppice {
namespace {

/// Throws unless `options` make sense, and adds what the environment asks for.
Options checked(const std::string& name, Options options) {
  if (name.empty() || name.find('\0') != std::string::npos) {
    fail(Errc::invalid_argument, quote(name), "is not a file name");
  }
  if (!is_page_size(options.page_size)) {
    fail(Errc::invalid_argument, name,
         "the page size must be a power of two from 4096 to 65536, not " +
             std::to_string(options.page_size));
  }
  const bool is_threshold = options.merge_threshold >= 0 && options.merge_threshold <= 0.5;
  if (!is_threshold) {
    fail(Errc::invalid_argument, name, "the merge threshold must be from 0 to 0.5");
  }
  if (options.immutable && options.exclusive) {
    fail(Errc::invalid_argument, name, "an immutable store takes no locks, so cannot be exclusive");
  }
  options.trust_large_values |= os::is_switched_on("COPPICE_TRUST_LARGE_VALUES");
  options.assume_local |= os::is_switched_on("COPPICE_ASSUME_LOCAL");
  return options;
}

bool is_refusal(std::error_code code) {
  return code == std::errc::permission_denied || code == std::errc::operation_not_permitted ||
         code == std::errc::read_only_file_system || code == std::errc::no_such_file_or_directory;
}

}  // namespace

Pager::Pager(const std::string& name, Options options, const FileOptions& file_options)
    : options_(checked(name, std::move(options))),
      file_(name, options_, file_options),
      maps_(file_, options_) {
  join();
  check_length();
  // If another writer holds the lock, recovery is its job.
  if (is_writable() && !watch_ && shared_->lock.header().writer.needs_recovery &&
      shared_->writer.try_acquire()) {
    catch_up();
    unlock_writer();
  }
}

Pager::~Pager() {
  try {
    if (!has_written_ || watch_ || !shared_->writer.try_acquire()) return;
    catch_up();
    const OnExit unlock([&] { unlock_writer(); });
    commits().seal();
    commits().cut_file();
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // The next opener recovers. A caller who must know calls `Database::sync` first.
  }
}

void Pager::join() {
  if (file_.options().caller_locks) {
    shared_ = std::make_unique<Shared>(file_, name(), [](LockFile& /*lock*/) {});
    watch_ = std::make_unique<MetaWatch>(file_, shared_->lock);
    return;
  }
  const LockFile::Initialise start = [this](LockFile& lock) {
    recovery_ = CommitLog::start(file_, lock);
  };
  if (!options_.immutable) data_locks_ = std::make_unique<DataLocks>(file_.path(), file_.file());
  if (options_.immutable || options_.exclusive) {
    if (options_.exclusive) data_locks_->enter_exclusive();
    // A user that has lent out its descriptor has no lock on the data file.
    if (options_.exclusive && LockFile::has_users(file_.lock_path(), file_.file().status())) {
      fail(Errc::in_use, name(), "cannot be opened exclusively while it is open elsewhere");
    }
    shared_ = std::make_unique<Shared>(file_, name(), start);
    return;
  }

  if (const std::optional<std::string> kind =
          options_.assume_local ? std::nullopt : os::network_file_system(file_.file())) {
    fail(Errc::network_file_system, name(),
         "is on a network file system (" + *kind +
             "), where machines cannot share its lock file; open it as exclusive if nobody else "
             "will use it, or as immutable if nobody will write to it");
  }
  const std::string lock_path = file_.lock_path();
  std::optional<os::File> lock_file = open_lock_file(lock_path);
  if (!lock_file) {
    data_locks_->enter_as_guest();
    guest_ = std::make_unique<Guest>(file_, *data_locks_);
    return;
  }
  data_locks_->enter_shared(lock_file->status());
  const os::FileStatus data = file_.file().status();
  if (data.links == 0) fail(Errc::in_use, name(), "was removed while it was being opened");
  shared_ = std::make_unique<Shared>(file_, std::move(*lock_file), lock_path, data, start);
}

/// Nothing, for a reader that has to be a guest.
std::optional<os::File> Pager::open_lock_file(const std::string& path) const {
  constexpr int kFlags = O_RDWR | O_NOFOLLOW;
  try {
    // A lock file made by someone who may only read would shut the store's writers out.
    if (!os::exists(path) && (is_writable() || os::may_write(file_.path()))) {
      const os::FileStatus data = file_.file().status();
      os::File created(path, path, kFlags | O_CREAT, (data.mode & DEFFILEMODE) | S_IRUSR | S_IWUSR);
      created.imitate(data);
    }
    os::File file(path, path, kFlags);
    const os::FileStatus status = file.status();
    if (!S_ISREG(status.mode) || status.is_same_file(file_.file().status())) {
      fail(Errc::in_use, path, "is not a lock file; move it out of the way");
    }
    // Whatever is in a lock file is overwritten, so it had better not be somebody's data.
    std::array<char, kMagic.size()> start{};
    if (file.read(0, start) == start.size() && start == kMagic) {
      fail(Errc::in_use, path,
           "is a store, and has the name that " + name() + " needs for its lock file");
    }
    return file;
  } catch (const Error& error) {
    if (is_writable() || !is_refusal(error.code())) throw;
    return std::nullopt;
  }
}

/// A page past the end of the file would raise SIGBUS.
void Pager::check_length() {
  if (guest_) {
    data_locks_->unpin(guest_->pin_newest().roots.commit);
    return;
  }
  for (Roots roots = shared_->pins.newest(); roots.end > file_.length();) {
    const Roots later = shared_->pins.newest();  // A writer may have cut a free tail meanwhile.
    if (later == roots) file_.fail_cut_short(roots.end);
    roots = later;
  }
}

std::optional<Recovery> Pager::recovery() const {
  const std::lock_guard guard(recovery_mutex_);
  return recovery_;
}

int Pager::lend_descriptor() {
  if (data_locks_) data_locks_->unmark_shared();
  return file_.file().descriptor();
}

void Pager::pin_newest(Pin& pin, Roots& roots) {
  if (watch_) watch_->follow();
  if (shared_) [[likely]] {
    shared_->pins.pin_newest(pin, roots);
  } else {
    roots = guest_->pin_newest().roots;
  }
  pin.commit = roots.commit;
}

Meta Pager::pin_newest_meta(Pin& pin) {
  if (guest_) {
    const Meta meta = guest_->pin_newest();
    pin = {.commit = meta.roots.commit};
    return meta;
  }
  // The slot is overwritten two commits later, so this is a race that a reader can lose.
  for (Roots roots;;) {
    pin_newest(pin, roots);
    OnExit release([&] { unpin(pin); });
    for (const Meta& meta : file_.read_metas()) {
      if (meta.roots != roots || !file_.owns(meta)) continue;
      release.cancel();
      return meta;
    }
    if (watch_) watch_->follow();
    // No writer touches the published commit's slot until it has published another.
    if (shared_->pins.newest() == roots) {
      fail_corrupt(name(), file_.describe_slot(shared_->lock.header().writer.newest_slot) +
                               " no longer holds the newest commit");
    }
  }
}

void Pager::lock_writer(WriterLock::Clock::time_point deadline) {
  if (!is_writable()) fail(Errc::read_only, name(), "was opened read-only");
  if (!shared_->writer.acquire(deadline)) {
    const std::optional<std::uint32_t> holder = writer_process();
    fail(Errc::timed_out, name(),
         "timed out waiting for the writer lock" +
             (holder ? ", which process " + std::to_string(*holder) + " holds" : ""));
  }
  catch_up();
}

void Pager::sync() {
  if (watch_) {
    static_cast<void>(shared_->writer.acquire(WriterLock::Clock::time_point::max()));
    const OnExit unlock([&] { shared_->writer.release(); });
    watch_->sync(commits());
    return;
  }
  if (is_writable() && commits().is_all_durable()) return;
  lock_writer(WriterLock::Clock::time_point::max());
  const OnExit unlock([&] { unlock_writer(); });
  commits().sync();
}

void Pager::seal() {
  lock_writer(WriterLock::Clock::time_point::max());
  const OnExit unlock([&] { unlock_writer(); });
  commits().seal();
}

/// Gives up the writer lock if it fails.
void Pager::catch_up() {
  OnExit unlock([&] { unlock_writer(); });
  has_written_ = true;
  if (watch_) watch_->begin_write();
  if (const std::optional<Recovery> recovered = commits().catch_up()) {
    const std::lock_guard guard(recovery_mutex_);
    recovery_ = recovered;
  }
  unlock.cancel();
}

bool Pager::collect_pins(std::vector<CommitId>& commits) const {
  shared_->pins.collect(commits);
  return options_.exclusive || watch_ || data_locks_->collect_guest_pins(commits);
}

std::size_t Pager::take_dead_readers() {
  if (!shared_) return 0;
  clear_dead_pins();
  return shared_->pins.take_dead_count();
}

std::vector<PinInfo> Pager::list_pins() {
  std::vector<PinInfo> pins;
  if (shared_) {
    clear_dead_pins();
    pins = shared_->pins.list();
  }
  std::vector<CommitId> guests;
  if (data_locks_) static_cast<void>(data_locks_->collect_guest_pins(guests));
  for (const CommitId commit : guests) pins.push_back({.commit = commit});
  return pins;
}

std::optional<CommitId> Pager::durable_commit() const {
  return shared_ ? std::optional(shared_->commits.durable()) : std::nullopt;
}

std::optional<std::uint32_t> Pager::writer_process() {
  return shared_ ? shared_->writer.holder() : std::nullopt;
}

}  // namespace coppice
