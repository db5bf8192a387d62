// Locks on the data file itself, which every user sees whatever name it opened the file by.
#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "os/range_locks.hpp"
#include "page/ids.hpp"

namespace coppice {

/// All are read locks, far past the end of any file, so they need no permission to write.
/// A "guest" is a reader that may not write the lock file, and pins here instead.
class DataLocks {
 public:
  DataLocks(const std::string& path, const os::File& data);

  /// Each of these says how this handle uses the store, and throws if another's use rules it out.
  void enter_shared(const os::FileStatus& lock_file) const;
  void enter_as_guest() const;
  void enter_exclusive() const;
  /// Takes back the lock of `enter_shared`, which would stand in the way of one on the whole file.
  void unmark_shared() const noexcept;

  /// While a guest holds this, writers reclaim nothing, so it can choose a commit at leisure.
  /// One thread at a time may.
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

  /// Appends the commits that other handles pin as guests. False if one is still choosing.
  [[nodiscard]] bool collect_guest_pins(std::vector<CommitId>& commits) const;

 private:
  [[nodiscard]] bool is_marked(os::ByteRange range) const;
  void refuse_if_exclusive() const;

  std::string name_;
  os::RangeLocks locks_;
  std::mutex mutex_;
  std::map<CommitId, std::size_t> pins_;  ///< Counted here, as one descriptor's locks merge.
};

}  // namespace coppice
