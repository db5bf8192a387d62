// Following other processes' commits without a lock file.
#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "lock/lock_file.hpp"
#include "os/mapping.hpp"
#include "pager/commit_log.hpp"
#include "pager/data_file.hpp"

namespace coppice {

/// Keeps private memory that stands in for the lock file in step with the metas, for a store whose
/// caller does the locking. Whenever another process has changed them, it chooses among them as
/// recovery does, and leaves the rest of recovery to the next writer. It never writes to the file.
class MetaWatch {
 public:
  MetaWatch(const DataFile& file, LockFile& lock);

  /// Publishes the newest whole commit. Makes no system call if the metas are as last seen.
  void follow();

  /// Between these two, the metas change only by this handle's own commits.
  void begin_write();
  void end_write() noexcept;

  /// Syncs the file. The caller's lock may not be held, so this is no write, and recovers nothing.
  void sync(CommitLog& commits);

 private:
  [[nodiscard]] std::uint64_t checksum_in(std::size_t slot) const;
  [[nodiscard]] bool has_moved() const;
  void choose();

  const DataFile& file_;
  LockFile& lock_;
  os::Mapping metas_;
  std::array<std::atomic<std::uint64_t>, kMetaSlots> seen_{};  ///< Each slot's checksum.
  std::mutex mutex_;
  bool is_writing_ = false;
};

}  // namespace coppice
