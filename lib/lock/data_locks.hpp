// Locks on the data file itself, which every user sees whatever name it opened the file by.
#pragma once

#include <limits>
#include <map>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "coppice/error.hpp"
#include "os/range_locks.hpp"
#include "page/ids.hpp"

namespace coppice {

/// Thrown by an open that cannot use the lock file because of the store's other users. A reader can
/// still be a guest.
class OnlyGuestsAdmitted : public Error {
 public:
  explicit OnlyGuestsAdmitted(const std::string& message) : Error(Errc::in_use, message) {}
};

/// All are read locks, far past the end of any file, so they need no permission to write.
/// A "guest" is a reader that may not write the lock file, and pins here instead.
class DataLocks {
 public:
  /// `data` must outlive this. `path` serves to open it again.
  DataLocks(const os::File& data, os::RangeLocks::Scope scope, const std::string& path = {});

  // Each of the next three marks the file with how this handle uses the store. An opener marks
  // first and looks for rivals second, so of two rivals at least one sees the other. The `enter_`
  // functions do both steps, and throw if they see a rival.
  /// If the file `may_have_unseen_users`, a program's lock on the whole of it counts as a rival.
  void enter_shared(const os::FileStatus& lock_file, bool may_have_unseen_users = false);
  void enter_as_guest() const;
  void mark_exclusive() const;
  /// Marks the file while a transaction under MDB_NOLOCK writes to it. False if it has a rival.
  [[nodiscard]] bool try_take_turn() const;
  void end_turn() const noexcept;
  /// Lets a guest go on without a pin if a write lock on the whole file is in the way. It is for a
  /// caller that does its own locking, whose lock that is.
  void trust_whole_file_locks() { trusts_whole_file_locks_ = true; }

  /// Whether anyone else has marked the file. Marks of users of `unused_lock_file` do not count.
  [[nodiscard]] bool has_other_users(const std::optional<os::FileStatus>& unused_lock_file) const;
  void refuse_if_exclusive() const;
  [[noreturn]] void fail_other_lock_file() const;
  /// Whether anyone has marked the file as shared through some lock file.
  [[nodiscard]] bool is_shared() const;
  /// Takes back the marks of `enter_shared` and `vouch_for`, which would stand in the way of a lock
  /// on the whole file.
  void unmark_shared() noexcept;

  /// Tells guests that all pages of `commit` have been written, though perhaps not synced. No power
  /// cut leaves a lock behind, so they need not check those pages. It replaces this handle's last
  /// such mark, and does nothing unless the file is marked as shared.
  void vouch_for(CommitId commit);
  /// The newest commit after `known` that some handle vouches for, or else `known`.
  [[nodiscard]] CommitId newest_vouched_for(CommitId known) const;

  /// While a guest holds this, writers reclaim nothing, so it can choose a commit without a race.
  /// Only one thread of a handle may hold it at a time.
  class Choosing {
   public:
    explicit Choosing(DataLocks& locks);
    Choosing(const Choosing&) = delete;
    Choosing& operator=(const Choosing&) = delete;
    ~Choosing();

   private:
    DataLocks& locks_;
  };

  void pin(CommitId commit);
  void unpin(CommitId commit) noexcept;
  /// Pins `commit` for as long as any process has the open file description of `data`.
  static void pin_until_closed(const os::File& data, CommitId commit);
  /// A hold keeps a commit that this handle pins, and every later one.
  void hold(CommitId commit);
  void release_hold(CommitId commit) noexcept;

  /// One look at the commits that other handles pin as guests. Each that it finds costs two system
  /// calls, whose time grows with the number of handles.
  class GuestSearch {
   public:
    explicit GuestSearch(const DataLocks& locks);

    /// False if a guest is still choosing, or if some program's own lock hides the pins.
    [[nodiscard]] bool is_reliable() const { return is_reliable_; }
    [[nodiscard]] bool has_guests() const { return has_guests_; }
    /// The oldest commit before `known` on which a guest has a hold, or else `known`.
    [[nodiscard]] CommitId oldest_hold(CommitId known) const;
    /// Appends the pinned commits. Returns false if it has stopped at `most` separate pins.
    bool collect(std::vector<CommitId>& commits,
                 std::size_t most = std::numeric_limits<std::size_t>::max());
    /// Appends the pinned commits among `asked`, which ascend. Returns how many calls it made.
    std::size_t collect_among(std::span<const CommitId> asked,
                              std::vector<CommitId>& commits) const;

   private:
    [[nodiscard]] std::optional<os::ByteRange> find(os::ByteRange range) const;

    const os::RangeLocks& locks_;
    bool has_guests_ = false;
    bool looks_past_own_ = false;
    bool is_reliable_ = true;
  };

 private:
  [[nodiscard]] bool is_exclusive() const;
  [[nodiscard]] bool is_marked(os::ByteRange range) const;
  void take(std::uint64_t byte) const;
  void take_counted(std::uint64_t byte);
  void drop_counted(std::uint64_t byte) noexcept;

  std::string name_;
  os::RangeLocks locks_;
  bool trusts_whole_file_locks_ = false;
  std::uint64_t shared_mark_ = 0;
  std::uint64_t vouching_mark_ = 0;
  std::mutex mutex_;
  /// How many pins or holds need each byte. The kernel does not count one descriptor's locks.
  std::map<std::uint64_t, std::size_t> counts_;
};

}  // namespace coppice
