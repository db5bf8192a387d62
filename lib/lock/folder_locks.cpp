#include "lock/folder_locks.hpp"

#include "os/paths.hpp"

namespace coppice {
namespace {

// An offset has 63 bits. A pin's offset holds the low bits of the inode and of the commit. A mark's
// has the top bit set, and holds nearly the whole inode, as a false mark would refuse a user.
constexpr std::uint64_t kFirstMark = std::uint64_t{1} << 62U;
constexpr std::uint64_t kPinsPerStore = std::uint64_t{1} << 40U;
constexpr std::uint64_t kMarksPerStore = 4;

}  // namespace

FolderLocks::FolderLocks(const os::File& data, const std::string& data_path, bool may_write)
    : name_(data.name()), inode_(data.status().inode) {
  if (data_path.empty()) return;
  const std::string path = os::directory_of(data_path);
  try {
    folder_ = os::File(path, path, os::Open::folder);
  } catch (const Error& error) {
    if (!os::is_out_of_reach(error.code())) throw;
    return;
  }
  if (!os::takes_locks(folder_)) return;
  using Scope = os::RangeLocks::Scope;
  locks_.emplace(folder_, may_write ? Scope::second_description : Scope::description, path,
                 os::Open::folder);
}

FolderLocks::FolderLocks(const FolderLocks* parents)
    : name_(parents->name_), inode_(parents->inode_), folder_(parents->folder_.borrow()) {
  if (!parents->locks_) return;
  locks_.emplace(folder_, os::RangeLocks::Scope::second_description, folder_.name(),
                 os::Open::folder);
}

std::uint64_t FolderLocks::byte_of(Mark mark) const {
  return kFirstMark + (inode_ * kMarksPerStore % kFirstMark) + static_cast<std::uint64_t>(mark);
}

os::ByteRange FolderLocks::pins() const {
  return {.start = inode_ * kPinsPerStore % kFirstMark, .length = kPinsPerStore};
}

void FolderLocks::mark(Mark mark) const {
  if (locks_) locks_->lock(byte_of(mark), os::LockKind::shared);
}

bool FolderLocks::is_marked_by_other(Mark mark) const {
  if (!locks_) return false;
  const std::optional<os::FoundLock> found = locks_->find_other({.start = byte_of(mark)});
  return found && found->start >= kFirstMark;
}

void FolderLocks::refuse_writers() const {
  if (!is_marked_by_other(Mark::writer)) return;
  throw OnlyGuestsAdmitted(name_ +
                           ": is open for writing in an LMDB program that does its own locking "
                           "(MDB_NOLOCK); stop that program first, or open the store read-only");
}

void FolderLocks::pin(CommitId commit) const {
  if (locks_) locks_->lock(pins().start + (commit.value % kPinsPerStore), os::LockKind::shared);
}

void FolderLocks::unpin(CommitId commit) const noexcept {
  if (locks_) locks_->unlock(pins().start + (commit.value % kPinsPerStore));
}

void FolderLocks::collect_pins(CommitId newest, std::vector<CommitId>& commits) const {
  if (!locks_) return;
  for (std::vector<os::ByteRange> unsearched{pins()}; !unsearched.empty();) {
    const os::ByteRange range = unsearched.back();
    unsearched.pop_back();
    const std::optional<os::FoundLock> lock = locks_->find_other(range);
    // No handle pins this many adjacent commits, so it is some program's lock on the whole folder.
    constexpr std::uint64_t kImplausible = std::uint64_t{1} << 24U;
    if (!lock || lock->range.length > kImplausible) continue;
    const os::ByteRange found = lock->range;
    for (std::uint64_t byte = found.start; byte < found.end(); ++byte) {
      const std::uint64_t age = (newest.value - byte) % kPinsPerStore;
      if (age <= newest.value) commits.push_back({newest.value - age});
    }
    unsearched.push_back({.start = range.start, .length = found.start - range.start});
    unsearched.push_back({.start = found.end(), .length = range.end() - found.end()});
  }
}

}  // namespace coppice
