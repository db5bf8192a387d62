#include "os/close_guard.hpp"

#include <pthread.h>

#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "os/system.hpp"

namespace coppice::os {
namespace {

struct Guarded {
  std::size_t guards = 0;
  std::vector<int> descriptors;
};
using GuardedFiles = std::map<std::pair<std::uint64_t, std::uint64_t>, Guarded>;

std::mutex guards_mutex;
/// By device and inode. It is never destroyed, as a static `Database` may close after it would be.
GuardedFiles* guarded_files = nullptr;
std::uint64_t forks_so_far = 0;

void close_all(const Guarded& guarded) {
  const NoCancellation whole;
  for (const int descriptor : guarded.descriptors) system().close(descriptor);
}

void forget_guards_in_child() {
  ++forks_so_far;
  if (guarded_files != nullptr) {
    for (const auto& [file, guarded] : *guarded_files) close_all(guarded);
    guarded_files->clear();
  }
  guards_mutex.unlock();
}

}  // namespace

void CloseGuard::watch_forks() noexcept {
  [[maybe_unused]] static const int watching = ::pthread_atfork(
      [] { guards_mutex.lock(); }, [] { guards_mutex.unlock(); }, forget_guards_in_child);
}

CloseGuard::CloseGuard(const FileStatus& file) : file_(file), forks_(forks_so_far) {
  watch_forks();
  const std::lock_guard lock(guards_mutex);
  if (guarded_files == nullptr) guarded_files = new GuardedFiles;
  ++(*guarded_files)[{file.device, file.inode}].guards;
}

CloseGuard::~CloseGuard() {
  const std::lock_guard lock(guards_mutex);
  if (forks_ != forks_so_far) return;
  const auto entry = guarded_files->find({file_.device, file_.inode});
  if (--entry->second.guards != 0) return;
  close_all(entry->second);
  guarded_files->erase(entry);
}

void CloseGuard::close(int descriptor) noexcept {
  watch_forks();
  const NoCancellation whole;
  // The lock is held over the close, or a guard and its locks could come in between.
  const std::lock_guard lock(guards_mutex);
  struct stat status{};
  if (guarded_files != nullptr && !guarded_files->empty() && ::fstat(descriptor, &status) == 0) {
    const auto entry = guarded_files->find({status.st_dev, status.st_ino});
    if (entry != guarded_files->end()) {
      try {
        entry->second.descriptors.push_back(descriptor);
      } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
        // The descriptor then stays open for good, which is safe.
      }
      return;
    }
  }
  system().close(descriptor);
}

}  // namespace coppice::os
