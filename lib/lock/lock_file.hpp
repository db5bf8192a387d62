// Joining the processes that share a store, and telling which of them still live.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "coppice/error.hpp"
#include "lock/lock_memory.hpp"
#include "lock/sync_lock.hpp"
#include "os/liveness.hpp"

namespace coppice {

/// The lock file is in use for the file that had the store's name before.
class LockFileTaken : public Error {
 public:
  explicit LockFileTaken(const std::string& name)
      : Error(Errc::in_use,
              name +
                  ": is in use for another file that had this store's name, and cannot be "
                  "replaced; close the programs that still have that one open") {}
};

/// Nobody wakes a waiter when a process dies or is stopped, so each looks for itself this often.
constexpr std::chrono::milliseconds kNap{25};

class LockFile {
 public:
  /// Fills in the zeroed memory. Called only if nobody else has the store open.
  using Initialise = std::function<void(LockFile&)>;

  /// Joins through `file`, open for writing at `path`, as a user of the data file `data`.
  LockFile(os::File file, const std::string& path, const os::FileStatus& data,
           const Initialise& initialise);
  /// Private memory of the same layout, for a store that nobody shares.
  explicit LockFile(std::string name);
  LockFile(const LockFile&) = delete;
  LockFile& operator=(const LockFile&) = delete;
  ~LockFile();

  /// The data file that `file` was last filled in for, if it ever was.
  [[nodiscard]] static std::optional<os::FileStatus> data_served_by(const os::File& file);
  /// What `file` says of the last sync of the data file `data`, if it was filled in for that.
  [[nodiscard]] static std::optional<LastSync> last_sync_in(const os::File& file,
                                                            const os::FileStatus& data);

  [[nodiscard]] const std::string& name() const { return memory_.name(); }
  /// It holds no lock, so a forked child may keep it, and join through it.
  [[nodiscard]] const os::File& file() const { return file_; }
  [[nodiscard]] OwnerId owner() const { return owner_; }
  [[nodiscard]] std::uint32_t process() const { return process_; }
  [[nodiscard]] const LockMemory& memory() const { return memory_; }
  [[nodiscard]] LockHeader& header() const { return memory_.header(); }

  /// Whether some thread holds the writer lock through this handle.
  [[nodiscard]] bool holds_writer_lock() const {
    return header().queue.holder.load() >> 32U == owner_.value;
  }
  /// Whether `owner` is a handle of this process, and so alive. It makes no system call.
  [[nodiscard]] bool is_in_this_process(OwnerId owner) const;
  /// If `owner` has died, frees its locks and those of `slots` that it pins, and returns true.
  bool clear_if_dead(OwnerId owner, std::span<PinSlot* const> slots = {});

 private:
  void start(const os::FileStatus& data, const Initialise& initialise);
  void check_joined(const os::FileStatus& data) const;
  [[noreturn]] void fail_other_version(std::uint64_t magic) const;
  void choose_owner();
  void free_locks_of(OwnerId owner) const;

  os::File file_;
  std::optional<os::Liveness> liveness_;  ///< None for private memory.
  LockMemory memory_;
  OwnerId owner_{1};
  std::uint32_t process_;
};

}  // namespace coppice
