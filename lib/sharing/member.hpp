// A handle that has a table of pins and a writer lock, wherever they lie.
#pragma once

#include <mutex>

#include "lock/folder_locks.hpp"
#include "lock/writer_lock.hpp"
#include "meta/meta_keeper.hpp"
#include "sharing/guest_pins.hpp"
#include "sharing/lender.hpp"
#include "sharing/sharing.hpp"
#include "space/free_list.hpp"

namespace coppice {

class Member : public Sharing {
 public:
  /// Joins through the lock file, which is the usual way. It also marks the data file with the
  /// identity of its lock file, so that a second one is noticed.
  [[nodiscard]] static std::unique_ptr<Sharing> join_shared(const OpenFile& store);
  /// Joins with private memory, as no other handle writes. Unless the store is immutable, it shuts
  /// every other user out with a lock on the data file.
  [[nodiscard]] static std::unique_ptr<Sharing> join_alone(const OpenFile& store);
  [[nodiscard]] std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const override;

  /// `lock_file` is open for writing, and `data_locks` has marked the data file.
  Member(const OpenFile& store, std::unique_ptr<DataLocks> data_locks,
         std::unique_ptr<FolderLocks> folder, os::File lock_file);
  /// Uses private memory, in which nothing is published yet.
  explicit Member(const OpenFile& store);

  void start() override;
  void stop() noexcept override;

  void pin_newest(Pin& pin, Roots& roots) override;
  [[nodiscard]] Meta pin_newest_meta(Pin& pin) final;
  void unpin(const Pin& pin) noexcept final { PinTable::unpin(pin); }
  [[nodiscard]] CommitId newest_commit() final { return newest().commit; }
  [[nodiscard]] Member* member() final { return this; }
  [[nodiscard]] Member& for_writing() final;

  [[nodiscard]] std::vector<PinInfo> list_pins(Effort effort) final;
  [[nodiscard]] std::optional<Recovery> last_recovery() const final;

  /// What is woken when a commit is published.
  [[nodiscard]] Wakeups& commit_wakeups() { return lock_.header().commit_wakeups; }
  /// How many dead readers this handle has cleared away since the last call, now included.
  [[nodiscard]] std::size_t take_dead_readers();
  /// Gives up any lock on the data file that would keep the caller from locking the whole of it.
  void lend_descriptor();
  /// See `MetaKeeper::note_put_back`.
  void note_put_back(CommitId from) { metas_.note_put_back(from); }
  [[nodiscard]] CommitId durable_commit() const { return metas_.durable(); }
  [[nodiscard]] std::optional<std::uint32_t> writer_process() { return writer_.holder(); }

  /// The store may just have been renamed into place, and a power cut that undid that would take
  /// our commits with it. This is for the open, as the folder may be out of reach later.
  void make_name_durable();

  /// When a wait for the writer lock that starts now must end. See `Options::write_timeout`.
  [[nodiscard]] WriterLock::Clock::time_point write_deadline() const;
  [[nodiscard]] bool is_own_holder() const { return writer_.is_bound_to_this_thread(); }
  /// Throws if this thread would wait for itself.
  void refuse_own_holder() const;
  [[noreturn]] void fail_timed_out();
  /// Says that only this thread will end the write transaction that it has just begun.
  void bind_writer_to_thread() noexcept { writer_.bind_to_this_thread(); }
  /// Takes the writer lock and catches up with other writers, or throws without the lock.
  void lock_writer(WriterLock::Clock::time_point deadline);
  /// See `WriterLock::stand_aside`.
  void stand_aside() noexcept { writer_.stand_aside(); }
  virtual void unlock_writer() noexcept;
  /// Whether another process has committed since this handle last caught up, which the writer lock
  /// rules out unless the caller does the locking. An error in beginning is then no sign of damage.
  [[nodiscard]] virtual bool is_overtaken() { return false; }

  /// This handle has published `commit` unsynced, and has written that many pages for it.
  void note_unsynced(CommitId commit, std::uint64_t pages) noexcept;

  /// Whether a sync may run while others write.
  [[nodiscard]] bool can_sync_unlocked() const { return !file_.options().caller_locks; }
  /// Makes every commit so far durable.
  virtual void sync();
  /// Returns once a commit that this handle has made or built on is durable. The caller does not
  /// hold the writer lock.
  void wait_until_durable(const SyncRequest& request);
  /// Takes the writer lock, and seals the store.
  void seal();
  /// Only for the holder of the writer lock.
  [[nodiscard]] MetaKeeper& metas() { return metas_; }
  [[nodiscard]] AllocatorHints& allocator_hints() { return lock_.header().writer.allocator; }
  /// Notes that this writer is about to read the free list. Returns whether another may have read
  /// it since the last call.
  [[nodiscard]] bool take_over_free_list() {
    const OwnerId last = std::exchange(lock_.header().writer.last_on_free_list, lock_.owner());
    return last != lock_.owner() || file_.options().caller_locks;
  }

  /// Appends the commit of every reader. False if the list cannot be complete just now.
  [[nodiscard]] bool collect_pins(std::vector<CommitId>& commits) const;
  /// Does what `collect_pins` does, for the holder of the writer lock. To save time it may leave
  /// out commits that `list` does not hold, and add some that no reader is on.
  [[nodiscard]] bool collect_pins_on(const FreeList& list, std::vector<CommitId>& commits);
  /// The oldest commit on which a reader has a hold, or `kNoHold`.
  [[nodiscard]] CommitId oldest_hold() const;
  /// Returns `oldest_hold` right after `collect_pins_on`, often with no system call.
  [[nodiscard]] CommitId oldest_hold_of_scan() const;
  /// `MetaKeeper::trim_file`, unless a reader may be copying the file under an older meta.
  void trim_file() noexcept;
  /// See `PinTable::idle_weight`.
  [[nodiscard]] std::uint64_t idle_weight() const {
    return pins_.idle_weight() + (guests_ ? guests_->weight() : 0);
  }
  void clear_dead_pins(Effort effort) { pins_.clear_dead(effort); }
  /// The newest commit's roots, unpinned.
  [[nodiscard]] Roots newest() const { return pins_.newest(); }

 protected:
  [[nodiscard]] const DataFile& file() const { return file_; }
  [[nodiscard]] LockFile& lock() { return lock_; }
  [[nodiscard]] const PinTable& pins() const { return pins_; }
  [[nodiscard]] WriterLock& writer() { return writer_; }
  /// Null if this handle takes no locks on the data file.
  [[nodiscard]] const DataLocks* data_locks() const { return data_locks_.get(); }

  /// Keeps `locks`, through which the pins of guests count from now on.
  void heed_guests(std::unique_ptr<DataLocks> locks);
  /// The first step under the writer lock.
  virtual void catch_up(WriterLock::Clock::time_point deadline);
  /// Publishes what other processes have committed, where they do not do so themselves.
  virtual void follow() {}

 private:
  /// Takes the writer lock just to catch up, which recovers and reports what that has lost.
  void visit_writer_lock();
  void shut_others_out();
  [[nodiscard]] Lender* lender() const { return lender_; }

  const DataFile& file_;
  const Options& options_;
  bool is_writable_ = is_writable(options_);
  bool has_held_writer_lock_ = false;  ///< Guarded by the writer lock.
  mutable std::mutex mutex_;           ///< Guards `recovery_`, and the making of `lent_`.
  std::optional<Recovery> recovery_;
  LockFile lock_;
  PinTable pins_{lock_};
  WriterLock writer_{lock_, options_.while_waiting};
  MetaKeeper metas_{file_, lock_, pins_};
  std::unique_ptr<DataLocks> data_locks_;
  std::optional<GuestPins> guests_;
  /// Null unless readers under MDB_NOLOCK were there first. Those that come later are guests.
  std::unique_ptr<FolderLocks> folder_pins_;
  std::optional<Lender> lent_;
  std::atomic<Lender*> lender_{nullptr};    ///< `lent_`, once it is whole.
  std::uint64_t pages_since_vouching_ = 0;  ///< Guarded by the writer lock.
};

}  // namespace coppice
