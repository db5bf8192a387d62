// The lock file: finding it by its name, joining its users, and mapping the memory that they share.
#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <string>

#include "lock/data_locks.hpp"
#include "lock/sync_lock.hpp"
#include "os/liveness.hpp"
#include "os/mapping.hpp"
#include "os/process.hpp"

namespace coppice {

/// Nobody wakes a waiter when a process dies or is stopped, so each looks for itself this often.
constexpr std::chrono::milliseconds kNap{25};

/// The lock file holds a header and a growing number of slots for pins. Each time that it grows,
/// the new slots get a mapping of their own, so that no slot ever moves. Thread-safe.
class LockFile {
 public:
  /// Fills in the zeroed memory. Called only if nobody else has the store open.
  using Initialise = std::function<void(LockFile&)>;

  /// Joins through `file`, open for writing and named by its path, as a user of `data`.
  LockFile(os::File file, const os::FileStatus& data, const Initialise& initialise);
  /// Private memory of the same layout, for a store that nobody shares.
  explicit LockFile(std::string name);
  LockFile(const LockFile&) = delete;
  LockFile& operator=(const LockFile&) = delete;
  ~LockFile();

  [[nodiscard]] const std::string& name() const { return name_; }
  /// It holds no lock, so a forked child may keep it, and join through it.
  [[nodiscard]] const os::File& file() const { return file_; }
  [[nodiscard]] bool is_private() const { return file_.descriptor() < 0; }
  [[nodiscard]] OwnerId owner() const { return owner_; }
  [[nodiscard]] std::uint32_t process() const { return process_; }
  [[nodiscard]] LockHeader& header() const {
    return *reinterpret_cast<LockHeader*>(segments_[0].data());
  }

  /// How many slots have ever been claimed.
  [[nodiscard]] std::uint32_t slot_count() const {
    const std::uint32_t used = header().slots_used.load();
    return used <= mapped_.load(std::memory_order_acquire) ? used : std::min(used, capacity());
  }
  /// `index` is below a result of `slot_count`.
  [[nodiscard]] PinSlot& slot(std::uint32_t index) const;

  /// Adds one to `slot_count`. False if that takes a longer file.
  [[nodiscard]] bool try_add_slot() const;
  /// Makes the file longer. False if it is as long as it gets.
  [[nodiscard]] bool grow() const;

  /// Whether some thread holds the writer lock through this handle.
  [[nodiscard]] bool holds_writer_lock() const {
    return header().queue.holder.load() >> 32U == owner_.value;
  }
  /// Whether `owner` is a handle of this process, and so alive. It makes no system call.
  [[nodiscard]] bool is_in_this_process(OwnerId owner) const;
  /// If `owner` has died, frees its locks and those of `slots` that it pins, and returns true.
  bool clear_if_dead(OwnerId owner, std::span<PinSlot* const> slots = {});

 private:
  static constexpr std::size_t kSegments = 8;

  /// Maps all the slots that the file has, and returns their number.
  [[nodiscard]] std::uint32_t capacity() const;
  [[nodiscard]] os::Mapping map(std::uint32_t slots) const;
  [[noreturn]] void fail_unreadable() const;
  void start(const os::FileStatus& data, const Initialise& initialise);
  void check_joined(const os::FileStatus& data) const;
  void choose_owner();
  void free_locks_of(OwnerId owner) const;

  std::string name_;
  os::File file_;
  std::optional<os::Liveness> liveness_;  ///< None for private memory.
  mutable std::array<os::Mapping, kSegments> segments_;
  mutable std::atomic<std::uint32_t> mapped_{kFirstSlots};
  mutable std::mutex mapping_;
  OwnerId owner_{1};
  std::uint32_t process_ = os::process_id();
};

/// Thrown by an open that has lost a race with a rename, and should start again.
class StoreReplaced : public Error {
 public:
  explicit StoreReplaced(const std::string& name)
      : Error(Errc::in_use, name + ": was replaced while it was being opened; try again") {}
};

/// The name of a store's lock file, and the store as it was opened.
struct LockFileName {
  /// PATH-lock, but lock.mdb beside a data.mdb, as in a folder of LMDB's.
  [[nodiscard]] static std::string path_for(const std::string& data_path);

  /// Neither field is set if there is no lock file, or no way to tell.
  struct Usage {
    bool is_in_use = false;                ///< Somebody uses this store through it.
    std::optional<os::FileStatus> unused;  ///< Its status, if it is certain that nobody does.
  };
  [[nodiscard]] Usage usage() const;
  /// What the lock file says of the store's last sync, if this user may read it.
  [[nodiscard]] std::optional<LastSync> last_sync() const;

  /// Opens the lock file for writing, and calls `join` with it.
  ///
  /// It replaces a lock file that was made for an earlier store of this name, whose users keep the
  /// old one. It also replaces an unused lock file that this user may not write. Only a user who
  /// may write the store creates or replaces its lock file.
  void open(const DataLocks& locks, const std::function<void(os::File)>& join) const;

  const os::File& data;
  const std::string& data_path;
  bool may_write_store = false;
  std::string path = path_for(data_path);
};

}  // namespace coppice
