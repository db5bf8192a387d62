// The usual way to share a store: through its lock file.
#pragma once

#include <atomic>

#include "lock/data_locks.hpp"
#include "lock/folder_locks.hpp"
#include "sharing/member.hpp"

namespace coppice {

/// It also marks the data file with the identity of its lock file, so that a second one is noticed.
class SharedMember final : public Member {
 public:
  [[nodiscard]] static std::unique_ptr<Sharing> join(const OpenFile& store);
  [[nodiscard]] std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const override;

  /// `data_locks` has marked the data file already.
  SharedMember(const OpenFile& store, std::unique_ptr<DataLocks> data_locks,
               std::unique_ptr<FolderLocks> folder, os::File lock_file, std::string lock_path);

  void note_unsynced(CommitId commit, std::uint64_t pages) noexcept override;
  void lend_descriptor() override;
  [[nodiscard]] bool collect_pins(std::vector<CommitId>& commits) const override;
  [[nodiscard]] bool collect_pins_on(const FreeList& list, std::vector<CommitId>& commits) override;

 private:
  std::unique_ptr<DataLocks> data_locks_;
  /// Null unless readers under MDB_NOLOCK were there first. Those that come later are guests.
  std::unique_ptr<FolderLocks> folder_;
  std::string lock_path_;
  std::atomic<bool> has_lent_descriptor_{false};
  std::uint64_t pages_since_vouching_ = 0;  ///< Guarded by the writer lock.
};

}  // namespace coppice
