// Locks on a store's folder, by which handles under MDB_NOLOCK show themselves to other users.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "lock/data_locks.hpp"

namespace coppice {

/// A program that does its own locking has no lock file, and a lasting lock of ours on the data
/// file would block the locks that it takes there. Nobody can take a write lock on a folder, so
/// read locks there block nothing. Each store has bytes of its own, which follow from its inode.
///
/// If the folder cannot be read or takes no locks, nothing is marked and nothing is found.
class FolderLocks {
 public:
  enum class Mark : std::uint8_t {
    reader,  ///< A read-only handle has the store open.
    writer,  ///< A writable handle has the store open.
    lender,  ///< A user of a lock file has given up its mark on the data file.
  };

  /// `data_path` may be empty. A handle that `may_write` takes a second descriptor, so that its
  /// marks do not live on in its forked children.
  FolderLocks(const os::File& data, const std::string& data_path, bool may_write = false);
  /// For the child of a `fork`, which may have lost the path.
  explicit FolderLocks(const FolderLocks* parents);

  /// A handle marks first and looks second, so of two rivals at least one sees the other.
  void mark(Mark mark) const;
  [[nodiscard]] bool is_marked_by_other(Mark mark) const;
  /// Whether another handle has the mark of a reader or of a writer.
  [[nodiscard]] bool has_other_users() const {
    return is_marked_by_other(Mark::reader) || is_marked_by_other(Mark::writer);
  }
  /// Throws `OnlyGuestsAdmitted` if another handle has the mark of a writer.
  void refuse_writers() const;

  /// Pins are not counted, so one `unpin` undoes any number of them.
  void pin(CommitId commit) const;
  void unpin(CommitId commit) const noexcept;
  /// Appends the commits that other handles pin, of which none is much older than `newest`. It may
  /// add some that are pinned in another store.
  void collect_pins(CommitId newest, std::vector<CommitId>& commits) const;

 private:
  [[nodiscard]] std::uint64_t byte_of(Mark mark) const;
  [[nodiscard]] os::ByteRange pins() const;

  std::string name_;
  std::uint64_t inode_;
  os::File folder_;
  std::optional<os::RangeLocks> locks_;
};

}  // namespace coppice
