// Sharing a store by the caller's own locks, as LMDB's clients do under MDB_NOLOCK.
#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "file/mapped_metas.hpp"
#include "sharing/member.hpp"

namespace coppice {

/// With no lock file to tell of other processes' commits, it watches the metas. Whenever they have
/// changed, it chooses among them as recovery does.
///
/// Callers open, sync, close and even run empty write transactions without holding their lock. So
/// nothing here writes to the file, and the rest of recovery waits for a transaction that does.
///
/// Other users know nothing of the caller's lock, so it shows itself to them on the store's folder.
/// A writable handle admits only guests and others under MDB_NOLOCK. A read-only one pins there.
class CallerLocked final : public Member {
 public:
  /// A reader becomes a guest if the lock file has users, as they may never look at the folder.
  [[nodiscard]] static std::unique_ptr<Sharing> join(const OpenFile& store,
                                                     std::unique_ptr<FolderLocks> folder = nullptr);
  [[nodiscard]] std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const override {
    return join(store, std::make_unique<FolderLocks>(folder_.get()));
  }

  /// `folder` has this handle's mark already. `locks` is null if the file takes no locks.
  CallerLocked(const OpenFile& store, std::unique_ptr<FolderLocks> folder,
               std::unique_ptr<DataLocks> locks);

  void start() override {}
  void stop() noexcept override {}
  void pin_newest(Pin& pin, Roots& roots) override;
  void unlock_writer() noexcept override;
  [[nodiscard]] bool is_overtaken() override { return has_moved(); }
  void sync() override;

 private:
  void catch_up(WriterLock::Clock::time_point deadline) override;
  /// Makes no system call if the metas are as last seen, except to a reader on overlayfs.
  void follow() override;
  [[nodiscard]] bool has_moved();
  void choose();
  void pin_on_folder(CommitId commit);
  void unpin_unread_commits() noexcept;
  void take_turn();
  void remember(const MappedMetas::Checksums& checksums);

  std::unique_ptr<FolderLocks> folder_;
  bool is_reader_;
  bool has_turn_ = false;  ///< Guarded by the writer lock.
  std::vector<CommitId> pinned_on_folder_;
  FileMaps& maps_;
  MappedMetas mapped_;
  std::array<std::atomic<std::uint64_t>, kMetaSlots> seen_{};  ///< Each slot's checksum.
  std::mutex mutex_;
  /// During a write transaction, `MetaKeeper::meta_writes` as it was at the start.
  std::optional<std::uint64_t> writes_before_;
};

}  // namespace coppice
