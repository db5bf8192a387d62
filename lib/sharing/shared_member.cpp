#include "sharing/shared_member.hpp"

#include "lock/lock_file_name.hpp"
#include "os/paths.hpp"

namespace coppice {

std::unique_ptr<Sharing> SharedMember::join(const OpenFile& store) {
  const DataFile& file = store.file;
  // The mark takes no descriptor of its own. It may so outlive a killed process, in its forked
  // children, but it then only says which lock file they would use.
  auto locks = std::make_unique<DataLocks>(file.file(), os::RangeLocks::Scope::description);
  const LockFileName name{
      .data = file.file(),
      .data_path = file.path(),
      .may_write_store = is_writable(store.options) || os::may_write(file.path())};
  std::unique_ptr<Sharing> joined;
  name.open(*locks, [&](os::File lock_file) {
    locks->enter_shared(lock_file.status());
    // The lock file of this name belongs to whichever store has the name now.
    if (!os::leads_to(file.path(), file.file())) throw StoreReplaced(file.name());
    auto folder = std::make_unique<FolderLocks>(file.file(), file.path());
    folder->refuse_writers();
    joined = std::make_unique<SharedMember>(store, std::move(locks), std::move(folder),
                                            std::move(lock_file), name.path);
  });
  return joined;
}

std::unique_ptr<Sharing> SharedMember::join_as_child(const OpenFile& store) const {
  // The open file description is the parent's too, whose close would take a mark on it away.
  auto locks = std::make_unique<DataLocks>(store.file.file(), os::RangeLocks::Scope::process);
  locks->enter_shared(lock().file().status());
  auto folder = folder_ ? std::make_unique<FolderLocks>(folder_.get())
                        : std::make_unique<FolderLocks>(store.file.file(), store.file.path());
  folder->refuse_writers();
  auto child = std::make_unique<SharedMember>(store, std::move(locks), std::move(folder),
                                              lock().file().borrow(), lock_path_);
  if (has_lent_descriptor_) child->lend_descriptor();
  return child;
}

SharedMember::SharedMember(const OpenFile& store, std::unique_ptr<DataLocks> data_locks,
                           std::unique_ptr<FolderLocks> folder, os::File lock_file,
                           std::string lock_path)
    : Member(store, std::move(lock_file), lock_path),
      data_locks_(std::move(data_locks)),
      lock_path_(std::move(lock_path)) {
  // Other kinds of opener look for users of the lock file, and this has only now become one.
  data_locks_->refuse_if_exclusive();
  folder->refuse_writers();
  if (is_writable(store.options) && folder->is_marked_by_other(FolderLocks::Mark::reader)) {
    folder_ = std::move(folder);
  }
  heed_guests(*data_locks_);
}

void SharedMember::note_unsynced(CommitId commit, std::uint64_t pages) noexcept {
  // Vouching takes system calls, so guests are left to check this much of each writer's work.
  constexpr std::uint64_t kMostBytes = std::uint64_t{2} << 20U;
  pages_since_vouching_ += pages;
  if (file().geometry().bytes_in(pages_since_vouching_) < kMostBytes) return;
  pages_since_vouching_ = 0;
  try {
    data_locks_->vouch_for(commit);
  } catch (...) {  // NOLINT(bugprone-empty-catch)
    // Guests then check more.
  }
}

void SharedMember::lend_descriptor() {
  has_lent_descriptor_ = true;
  data_locks_->unmark_shared();
}

bool SharedMember::collect_pins(std::vector<CommitId>& commits) const {
  if (folder_) folder_->collect_pins(newest().commit, commits);
  return Member::collect_pins(commits);
}

bool SharedMember::collect_pins_on(const FreeList& list, std::vector<CommitId>& commits) {
  if (folder_) folder_->collect_pins(newest().commit, commits);
  return Member::collect_pins_on(list, commits);
}

}  // namespace coppice
