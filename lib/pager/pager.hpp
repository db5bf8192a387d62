// An open store, below the level of trees: its file, its locks and its commits.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "coppice/reports.hpp"
#include "lock/data_locks.hpp"
#include "lock/pin_table.hpp"
#include "lock/writer_lock.hpp"
#include "pager/commit_log.hpp"
#include "pager/data_file.hpp"
#include "pager/guest.hpp"
#include "pager/meta_watch.hpp"
#include "pager/page_reader.hpp"

namespace coppice {

/// Thread-safe. Closing it seals a store that it has written to, if no other writer is at work.
class Pager {
 public:
  Pager(const std::string& name, Options options, const FileOptions& file_options = {});
  Pager(const Pager&) = delete;
  Pager& operator=(const Pager&) = delete;
  ~Pager();

  [[nodiscard]] const std::string& name() const { return file_.name(); }
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const DataFile& file() const { return file_; }
  [[nodiscard]] const Geometry& geometry() const { return file_.geometry(); }
  [[nodiscard]] FileMaps& maps() { return maps_; }
  [[nodiscard]] std::optional<Recovery> recovery() const;

  /// The data file's descriptor, for a caller who may lock the whole file through it.
  [[nodiscard]] int lend_descriptor();

  /// Pins the newest commit, and copies its roots.
  void pin_newest(Pin& pin, Roots& roots);
  /// The same, for a reader that needs the whole meta.
  [[nodiscard]] Meta pin_newest_meta(Pin& pin);
  void unpin(const Pin& pin) noexcept {
    if (pin.slot != nullptr) [[likely]] {
      PinTable::unpin(pin);
    } else {
      data_locks_->unpin(pin.commit);
    }
  }

  /// Takes the writer lock and catches up with other writers, or throws.
  void lock_writer(WriterLock::Clock::time_point deadline);
  void unlock_writer() noexcept {
    if (watch_) watch_->end_write();
    shared_->writer.release();
  }
  /// Each takes the writer lock for as long as it needs to. See `CommitLog`.
  void sync();
  void seal();
  /// Only for the holder of the writer lock.
  [[nodiscard]] CommitLog& commits() { return shared_->commits; }

  /// Appends the commit of every reader. False if the list cannot be complete just now.
  [[nodiscard]] bool collect_pins(std::vector<CommitId>& commits) const;
  void clear_dead_pins() { shared_->pins.clear_dead(); }
  /// How many dead readers this handle has cleared away since the last call, now included.
  [[nodiscard]] std::size_t take_dead_readers();
  /// The page count of the newest commit. Not for a guest.
  [[nodiscard]] PageId newest_end() const { return shared_->pins.newest().end; }

  /// The live pins. A guest's have no process and no age.
  [[nodiscard]] std::vector<PinInfo> list_pins();
  /// The last commit known to be durable. A guest cannot tell.
  [[nodiscard]] std::optional<CommitId> durable_commit() const;
  /// The process that holds the writer lock. A guest cannot tell.
  [[nodiscard]] std::optional<std::uint32_t> writer_process();

 private:
  /// What lives in the lock file, or in private memory that stands in for it.
  struct Shared {
    template <class... Arguments>
    explicit Shared(const DataFile& file, Arguments&&... arguments)
        : lock(std::forward<Arguments>(arguments)...), commits(file, lock, pins) {}

    LockFile lock;
    PinTable pins{lock};
    WriterLock writer{lock};
    CommitLog commits;
  };

  [[nodiscard]] bool is_writable() const { return !options_.read_only && !options_.immutable; }
  void join();
  [[nodiscard]] std::optional<os::File> open_lock_file(const std::string& path) const;
  void check_length();
  void catch_up();

  Options options_;
  DataFile file_;
  FileMaps maps_;
  std::unique_ptr<DataLocks> data_locks_;  ///< Null if immutable, or if the caller locks.
  std::unique_ptr<Shared> shared_;         ///< Null for a guest.
  std::unique_ptr<Guest> guest_;
  std::unique_ptr<MetaWatch> watch_;  ///< Only if the caller locks.
  bool has_written_ = false;          ///< Guarded by the writer lock.
  mutable std::mutex recovery_mutex_;
  std::optional<Recovery> recovery_;
};

}  // namespace coppice
