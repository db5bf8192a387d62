#include "sharing/lender.hpp"

#include <utility>

#include "os/on_exit.hpp"
#include "os/paths.hpp"
#include "os/process.hpp"

namespace coppice {
namespace {

constexpr FolderLocks::Mark kMark = FolderLocks::Mark::lender;

FolderLocks top_folder_of(const DataFile& file) {
  return {file.file(), os::topmost_on(file.file().status().device, file.path())};
}

}  // namespace

Lender::Lender(const DataFile& file, const LockFile& lock, DataLocks& locks)
    : file_(file),
      lock_(lock),
      locks_(locks),
      folder_(file.file(), file.path()),
      top_(top_folder_of(file)) {
  folder_.mark(kMark);
  top_.mark(kMark);
  locks_.unmark_shared();
}

void Lender::refuse_unseen(const DataFile& file, const LockFileName& name,
                           const os::File& lock_file, const FolderLocks& folder,
                           const DataLocks& locks) {
  const bool has_lost_its_lock_file =
      folder.is_marked_by_other(kMark) && lock_file.status().size == 0;
  if (has_lost_its_lock_file ||
      (file.file().link_count() > 1 && top_folder_of(file).is_marked_by_other(kMark) &&
       !name.usage().is_in_use)) {
    locks.fail_other_lock_file();
  }
}

/// To count the names takes a system call, so that is done once in a few milliseconds.
bool Lender::begin_writing() {
  const std::int64_t now_ms = os::coarse_time_ms();
  if (has_marked_file_ || now_ms == had_one_name_ms_) return false;
  if (file_.file().link_count() <= 1) {
    had_one_name_ms_ = now_ms;
    return false;
  }
  OnExit unmark([&] { locks_.unmark_shared(); });
  locks_.enter_shared(lock_.file().status());
  unmark.cancel();
  return has_marked_file_ = true;
}

void Lender::end_writing() noexcept {
  if (std::exchange(has_marked_file_, false)) locks_.unmark_shared();
}

}  // namespace coppice
