// A handle that has a table of pins and a writer lock, wherever they lie.
#pragma once

#include <mutex>

#include "lock/writer_lock.hpp"
#include "meta/meta_keeper.hpp"
#include "sharing/guest_pins.hpp"
#include "sharing/sharing.hpp"
#include "space/free_list.hpp"

namespace coppice {

class Member : public Sharing {
 public:
  void start() override;
  void stop() noexcept override;

  void pin_newest(Pin& pin, Roots& roots) override;
  [[nodiscard]] Meta pin_newest_meta(Pin& pin) final;
  void unpin(const Pin& pin) noexcept final { PinTable::unpin(pin); }
  [[nodiscard]] CommitId newest_commit() final { return newest().commit; }
  [[nodiscard]] Wakeups* commit_wakeups() final { return &lock_.header().commit_wakeups; }
  [[nodiscard]] Member& for_writing() final;

  [[nodiscard]] std::vector<PinInfo> list_pins(Effort effort) override;
  [[nodiscard]] std::size_t take_dead_readers() final;
  [[nodiscard]] std::optional<Recovery> last_recovery() const final;
  [[nodiscard]] std::optional<CommitId> durable_commit() const final { return metas_.durable(); }
  [[nodiscard]] std::optional<std::uint32_t> writer_process() final { return writer_.holder(); }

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
  virtual void unlock_writer() noexcept { writer_.release(); }
  /// Whether another process has committed since this handle last caught up, which the writer lock
  /// rules out unless the caller does the locking. An error in beginning is then no sign of damage.
  [[nodiscard]] virtual bool is_overtaken() { return false; }

  /// This handle has published `commit` unsynced, and has written that many pages for it.
  virtual void note_unsynced(CommitId /*commit*/, std::uint64_t /*pages*/) noexcept {}

  /// Whether a sync may run while others write.
  [[nodiscard]] virtual bool can_sync_unlocked() const { return true; }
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

  /// Appends the commit of every reader. False if the list cannot be complete just now.
  [[nodiscard]] virtual bool collect_pins(std::vector<CommitId>& commits) const;
  /// The same, for the holder of the writer lock who releases commits of `list`. If that is
  /// quicker, it may leave out other commits, and add some that no reader is on.
  [[nodiscard]] virtual bool collect_pins_on(const FreeList& list, std::vector<CommitId>& commits);
  /// The oldest commit from which some reader holds all, or `kNoHold`.
  [[nodiscard]] CommitId oldest_hold() const;
  /// The same, for use right after `collect_pins_on`, which often spares it a system call.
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
  /// Joins through `lock_file`, which is open for writing and was found at `path`.
  Member(const OpenFile& store, os::File lock_file, const std::string& path);
  /// Uses private memory, in which nothing is published yet.
  explicit Member(const OpenFile& store);

  [[nodiscard]] const DataFile& file() const { return file_; }
  [[nodiscard]] LockFile& lock() { return lock_; }
  [[nodiscard]] const LockFile& lock() const { return lock_; }
  [[nodiscard]] const PinTable& pins() const { return pins_; }
  [[nodiscard]] WriterLock& writer() { return writer_; }

  /// From now on, the pins of guests count too. `locks` must last as long as this handle is used.
  void heed_guests(const DataLocks& locks);
  /// Publishes the commit that recovery would choose, as the first user of a store does.
  void publish_first(LockFile& lock, const std::optional<LastSync>& last_sync);
  /// The first step under the writer lock.
  virtual void catch_up(WriterLock::Clock::time_point deadline);
  /// Publishes what other processes have committed, where they do not do so themselves.
  virtual void follow() {}

 private:
  /// Takes the writer lock just to catch up, which recovers and reports what that has lost.
  void visit_writer_lock();

  const DataFile& file_;
  const Options& options_;
  bool is_writable_ = is_writable(options_);
  bool has_held_writer_lock_ = false;  ///< Guarded by the writer lock.
  mutable std::mutex recovery_mutex_;
  std::optional<Recovery> recovery_;
  LockFile lock_;
  PinTable pins_{lock_};
  WriterLock writer_{lock_, options_.while_waiting};
  MetaKeeper metas_{file_, lock_, pins_};
  std::optional<GuestPins> guests_;
};

}  // namespace coppice
