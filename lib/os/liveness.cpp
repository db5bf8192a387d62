#include "os/liveness.hpp"

#include "os/on_exit.hpp"
#include "os/process.hpp"

namespace coppice::os {
namespace {

/// Shared by all who use the file; held exclusively while the first of them prepares it.
constexpr std::uint64_t kPresent = 0;
/// Shared by all who have finished joining. If anyone holds it, the file is prepared.
constexpr std::uint64_t kJoined = 2;

}  // namespace

Liveness::Liveness(const File& file, const std::string& path,
                   const std::function<void(bool)>& prepare)
    : locks_(file, RangeLocks::Scope::second_description, path, Open::write) {
  bool is_first = false;
  for (;;) {
    is_first = locks_.try_lock(kPresent, LockKind::exclusive);
    if (is_first) break;
    locks_.lock(kPresent, LockKind::shared);
    if (locks_.find_other({.start = kJoined})) break;
    // The others have left, or died before they finished. Back off, so that one of us is alone.
    locks_.unlock(kPresent);
    sleep_for(std::chrono::microseconds(random_u64() % 500));
  }
  prepare(is_first);
  locks_.lock(kJoined, LockKind::shared);
  locks_.lock(kPresent, LockKind::shared);
}

bool Liveness::has_users(const File& file) {
  return find_lock(file, {.start = kJoined}).has_value();
}

bool Liveness::clear_if_dead(std::uint64_t id, const std::function<void()>& clear) {
  if (is_in_this_process(id)) return false;
  const std::lock_guard guard(probing_);
  // The lock is shared, so that others can find the user dead too if we are stopped here.
  if (!locks_.try_lock(kFirstId + id, LockKind::shared)) return false;
  const OnExit unlock([&] { locks_.unlock(kFirstId + id); });
  clear();
  return true;
}

}  // namespace coppice::os
