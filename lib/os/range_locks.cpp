#include "os/range_locks.hpp"

#include <pthread.h>

#include <algorithm>
#include <mutex>
#include <utility>

#include "os/failure.hpp"
#include "os/system.hpp"

namespace coppice::os {
namespace {

// Held across fork, so that a child never inherits a descriptor that is not in the list.
std::mutex list_mutex;
RangeLocks* list_head = nullptr;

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

RangeLocks::RangeLocks(const std::string& path, const File& file, int flags) {
  static const int error =
      ::pthread_atfork([] { list_mutex.lock(); }, [] { list_mutex.unlock(); }, close_all_in_child);
  if (error != 0) fail_system(error, file.name(), "prepare for fork");

  const std::lock_guard guard(list_mutex);
  File opened(path, file.name(), flags);
  if (!opened.status().is_same_file(file.status())) {
    fail(Errc::in_use, file.name(), "was replaced while it was being opened; try again");
  }
  file_ = std::move(opened);
  next_ = std::exchange(list_head, this);
}

RangeLocks::~RangeLocks() {
  const std::lock_guard guard(list_mutex);
  // A child that has been forked but has not yet run would keep the locks past a mere close.
  if (file_.descriptor() >= 0) unlock({.start = 0, .length = 0});
  file_.close();
  RangeLocks** link = &list_head;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

void RangeLocks::close_all_in_child() {
  for (RangeLocks* locks = list_head; locks != nullptr; locks = locks->next_) locks->file_.close();
  list_mutex.unlock();
}

bool RangeLocks::try_lock(ByteRange range, LockKind kind) const {
  struct flock lock = describe(range, type_of(kind));
  if (control(file_, F_OFD_SETLK, lock)) return true;
  if (errno != EAGAIN && errno != EACCES) fail_system(errno, file_.name(), "lock");
  return false;
}

void RangeLocks::lock(ByteRange range, LockKind kind) const {
  struct flock lock = describe(range, type_of(kind));
  if (!control(file_, F_OFD_SETLKW, lock)) fail_system(errno, file_.name(), "lock");
}

void RangeLocks::unlock(ByteRange range) const noexcept {
  // A lock that cannot be dropped only holds space back, until the descriptor is closed.
  struct flock lock = describe(range, F_UNLCK);
  control(file_, F_OFD_SETLK, lock);
}

std::optional<FoundLock> RangeLocks::find_other(ByteRange range) const {
  return find_lock(file_, range);
}

std::optional<FoundLock> RangeLocks::find_past_own(ByteRange range) const {
  return find(file_, F_GETLK, range);
}

}  // namespace coppice::os
