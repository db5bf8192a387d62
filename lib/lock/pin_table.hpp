// Pins in the lock file: how readers tell writers which commits they still see.
#pragma once

#include <cstdint>
#include <vector>

#include "lock/lock_file.hpp"

namespace coppice {

struct PinInfo {
  CommitId commit{};
  std::uint32_t process = 0;
  std::int64_t since_ms = 0;
};

class PinTable {
 public:
  explicit PinTable(LockFile& file) : file_(file) {}

  /// Pins the newest commit and copies its roots. Storing zero in the slot unpins.
  /// `hint` is the slot to try first, and is set to the one taken. Never blocks, and makes no
  /// system call unless the table has to grow.
  [[nodiscard]] PinSlot& pin_newest(Roots& roots, std::uint32_t& hint);

  /// The newest commit's roots, unpinned.
  [[nodiscard]] Roots newest() const;

  /// Shows a commit to readers. Only for the holder of the writer lock.
  void publish(const Roots& roots);

  /// Appends the commit of every pin.
  void collect(std::vector<CommitId>& commits) const;

  [[nodiscard]] std::vector<PinInfo> list() const;

  /// Frees the pins of owners that have died.
  void clear_dead();

 private:
  void copy_roots(std::uint64_t sequence, Roots& roots) const;
  [[nodiscard]] PinSlot& claim(std::uint64_t pin, std::uint32_t& hint);

  LockFile& file_;
  std::atomic<std::uint32_t> rover_{0};  ///< Where the last search for a free slot ended.
};

}  // namespace coppice
