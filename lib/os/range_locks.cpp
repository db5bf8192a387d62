#include "os/range_locks.hpp"

#include <algorithm>
#include <mutex>
#include <set>
#include <tuple>
#include <utility>

#include "os/failure.hpp"
#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

// Held across fork, so that a child never inherits a descriptor that is not in the list.
std::mutex list_mutex;
RangeLocks* list_head = nullptr;

/// By device and inode, the descriptors whose close is put off. A file has one entry for each
/// object that defers its closes. It is never destroyed, as a static `Database` may close later.
using Deferred = std::multimap<std::pair<std::uint64_t, std::uint64_t>, std::vector<int>>;
Deferred* deferred = nullptr;
std::mutex closing_mutex;  // Guards `deferred`, and is taken after `list_mutex`.

/// A device, an inode and a byte.
using Claim = std::tuple<std::uint64_t, std::uint64_t, std::uint64_t>;

/// Guarded by `list_mutex`. It is never destroyed, as a static object may close a store at exit.
std::set<Claim>& claims() {
  static auto* const all = new std::set<Claim>;
  return *all;
}

Claim claim_on(const FileStatus& file, std::uint64_t byte) {
  return {file.device, file.inode, byte};
}

struct flock describe(ByteRange range, int type) {
  struct flock lock{};
  lock.l_type = static_cast<short>(type);
  lock.l_whence = SEEK_SET;
  lock.l_start = static_cast<off_t>(range.start);
  lock.l_len = static_cast<off_t>(range.length);
  return lock;
}

int type_of(LockKind kind) { return kind == LockKind::shared ? F_RDLCK : F_WRLCK; }

bool control(const File& file, int command, struct flock& lock) {
  return retrying([&] { return system().fcntl(file.descriptor(), command, &lock); }) == 0;
}

bool try_set(const File& file, int command, std::uint64_t byte, LockKind kind) {
  struct flock lock = describe({.start = byte}, type_of(kind));
  if (control(file, command, lock)) return true;
  if (errno != EAGAIN && errno != EACCES) fail_system(errno, file.name(), "lock");
  return false;
}

std::optional<FoundLock> find(const File& file, int command, ByteRange range) {
  if (range.length == 0) return std::nullopt;
  struct flock lock = describe(range, F_WRLCK);
  if (!control(file, command, lock)) fail_system(errno, file.name(), "examine locks");
  if (lock.l_type == F_UNLCK) return std::nullopt;
  const auto start = static_cast<std::uint64_t>(lock.l_start);
  const std::uint64_t end =
      lock.l_len == 0 ? range.end() : start + static_cast<std::uint64_t>(lock.l_len);
  const std::uint64_t from = std::max(start, range.start);
  return FoundLock{.range = {.start = from, .length = std::min(end, range.end()) - from},
                   .start = start,
                   .kind = lock.l_type == F_RDLCK ? LockKind::shared : LockKind::exclusive};
}

}  // namespace

std::optional<FoundLock> find_lock(const File& file, ByteRange range) {
  return find(file, F_OFD_GETLK, range);
}

bool try_lock_until_closed(const File& file, std::uint64_t byte) {
  return try_set(file, F_OFD_SETLK, byte, LockKind::shared);
}

bool takes_locks(const File& file) {
  struct flock lock = describe({}, F_RDLCK);
  if (control(file, F_OFD_GETLK, lock)) return true;
  if (errno != ENOLCK && !is_unsupported(errno)) fail_system(errno, file.name(), "examine locks");
  return false;
}

bool has_process_locks(const FileStatus& file) {
  const std::lock_guard guard(list_mutex);
  for (const RangeLocks* locks = list_head; locks != nullptr; locks = locks->next_) {
    if (!locks->held_for_process_.empty() && locks->identity_.is_same_file(file)) return true;
  }
  return false;
}

bool RangeLocks::watch_forks() noexcept {
  static const bool is_watching =
      try_on_fork([] { list_mutex.lock(), closing_mutex.lock(); },
                  [] { closing_mutex.unlock(), list_mutex.unlock(); }, forget_all_in_child);
  return is_watching;
}

void RangeLocks::close_when_safe(int descriptor) noexcept {
  watch_forks();
  const NoCancellation whole;
  // The mutex is held over the close, or another thread could take classic locks in between.
  const std::lock_guard guard(closing_mutex);
  if (deferred != nullptr && !deferred->empty()) {
    // If anything fails here, the descriptor stays open for good, which is safe.
    struct stat status{};
    if (retrying([&] { return system().fstat(descriptor, &status); }) < 0) return;
    const FileStatus identity = FileStatus::of(status);
    const auto file = deferred->find({identity.device, identity.inode});
    try {
      if (file != deferred->end()) {
        file->second.push_back(descriptor);
        return;
      }
    } catch (const std::bad_alloc&) {
      return;
    }
  }
  system().close(descriptor);
}

RangeLocks::RangeLocks(const File& file, Scope scope, const std::string& path, Open how)
    : identity_(file.status()), scope_(scope) {
  if (!watch_forks()) fail_system(ENOMEM, file.name(), "prepare for fork");
  const std::lock_guard guard(list_mutex);
  std::optional<File> second;
  if (scope == Scope::second_description) second = open_again(file, path, how);
  defers_closes_ = scope == Scope::second_description && !second;
  file_ = second ? *std::move(second) : file.borrow();
  if (defers_closes_) {
    scope_ = Scope::process;
    const std::lock_guard closing(closing_mutex);
    if (deferred == nullptr) deferred = new Deferred;
    deferred->insert({{identity_.device, identity_.inode}, {}});
  }
  next_ = std::exchange(list_head, this);
}

RangeLocks::~RangeLocks() {
  const std::lock_guard guard(list_mutex);
  if (claimed_) claims().erase(claim_on(identity_, *claimed_));
  while (!held_for_process_.empty()) unlock_for_process(held_for_process_.begin()->first);
  // A child that has been forked but has not yet run would keep the locks past a mere close.
  if (scope_ != Scope::process && file_.descriptor() >= 0) {
    struct flock all = describe({.start = 0, .length = 0}, F_UNLCK);
    control(file_, F_OFD_SETLK, all);
  }
  file_.close();
  RangeLocks** link = &list_head;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
  stop_deferring();
}

/// Each descriptor is then closed, or passes to another object that defers closes of this file.
void RangeLocks::stop_deferring() noexcept {
  if (!std::exchange(defers_closes_, false)) return;
  std::unique_lock closing(closing_mutex);
  const auto entry = deferred->extract(deferred->find({identity_.device, identity_.inode}));
  closing.unlock();
  for (const int descriptor : entry.mapped()) close_when_safe(descriptor);
}

void RangeLocks::forget_all_in_child() {
  closing_mutex.unlock();
  for (RangeLocks* locks = list_head; locks != nullptr; locks = locks->next_) {
    locks->stop_deferring();
    locks->file_.close();
    locks->held_for_process_.clear();
    if (const auto byte = std::exchange(locks->claimed_, std::nullopt)) {
      claims().erase(claim_on(locks->identity_, *byte));
    }
  }
  list_mutex.unlock();
}

bool RangeLocks::try_lock(std::uint64_t byte, LockKind kind) const {
  if (scope_ == Scope::process) return try_lock_for_process(byte, kind);
  return try_set(file_, F_OFD_SETLK, byte, kind);
}

void RangeLocks::lock(std::uint64_t byte, LockKind kind) const {
  if (scope_ == Scope::process) {
    // The kernel would not make it wait for another object of this process.
    while (!try_lock_for_process(byte, kind)) sleep_for(std::chrono::milliseconds(1));
    return;
  }
  struct flock lock = describe({.start = byte}, type_of(kind));
  if (!control(file_, F_OFD_SETLKW, lock)) fail_system(errno, file_.name(), "lock");
}

void RangeLocks::unlock(std::uint64_t byte) const noexcept {
  if (scope_ == Scope::process) {
    const std::lock_guard guard(list_mutex);
    unlock_for_process(byte);
    return;
  }
  // A lock that cannot be dropped only holds space back, until the descriptor is closed.
  struct flock lock = describe({.start = byte}, F_UNLCK);
  control(file_, F_OFD_SETLK, lock);
}

bool RangeLocks::try_claim(std::uint64_t byte) {
  if (!try_lock(byte, LockKind::exclusive)) return false;
  const std::lock_guard guard(list_mutex);
  claims().insert(claim_on(identity_, byte));
  claimed_ = byte;
  return true;
}

bool RangeLocks::is_claimed_in_process(std::uint64_t byte) const {
  const std::lock_guard guard(list_mutex);
  return claims().contains(claim_on(identity_, byte));
}

bool RangeLocks::is_held_by_sibling(std::uint64_t byte, LockKind at_least) const {
  for (const RangeLocks* locks = list_head; locks != nullptr; locks = locks->next_) {
    if (locks == this || !locks->identity_.is_same_file(identity_)) continue;
    const auto held = locks->held_for_process_.find(byte);
    if (held != locks->held_for_process_.end() && held->second >= at_least) return true;
  }
  return false;
}

bool RangeLocks::try_lock_for_process(std::uint64_t byte, LockKind kind) const {
  const std::lock_guard guard(list_mutex);
  if (is_held_by_sibling(byte, kind == LockKind::shared ? LockKind::exclusive : LockKind::shared)) {
    return false;
  }
  const auto [entry, is_new] = held_for_process_.try_emplace(byte, kind);
  OnExit forget([&, at = entry, was_absent = is_new] {
    if (was_absent) held_for_process_.erase(at);
  });
  if (!try_set(file_, F_SETLK, byte, kind)) return false;
  forget.cancel();
  entry->second = kind;
  return true;
}

void RangeLocks::unlock_for_process(std::uint64_t byte) const noexcept {
  if (held_for_process_.erase(byte) == 0 || is_held_by_sibling(byte, LockKind::shared)) return;
  struct flock lock = describe({.start = byte}, F_UNLCK);
  control(file_, F_SETLK, lock);
}

std::optional<FoundLock> RangeLocks::find_other(ByteRange range) const {
  if (scope_ != Scope::process) return find_lock(file_, range);
  // This query sees every other process, even a parent that shares the description. It does not see
  // the other objects of this process that hold their locks as this one does.
  if (const std::optional<FoundLock> found = find_past_own(range)) return found;
  const std::lock_guard guard(list_mutex);
  for (const RangeLocks* locks = list_head; locks != nullptr; locks = locks->next_) {
    if (locks == this || !locks->identity_.is_same_file(identity_)) continue;
    const auto held = locks->held_for_process_.lower_bound(range.start);
    if (held == locks->held_for_process_.end() || held->first >= range.end()) continue;
    return FoundLock{.range = {.start = held->first}, .start = held->first, .kind = held->second};
  }
  return std::nullopt;
}

std::optional<FoundLock> RangeLocks::find_past_own(ByteRange range) const {
  return find(file_, F_GETLK, range);
}

}  // namespace coppice::os
