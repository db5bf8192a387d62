// The ways in which a handle can share a store with others.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "coppice/reports.hpp"
#include "file/file_maps.hpp"
#include "lock/pin_table.hpp"

namespace coppice {

class Member;

/// What a `Sharing` works on. All three outlive it.
struct OpenFile {
  const Options& options;
  const DataFile& file;
  FileMaps& maps;
};

/// How a handle learns of the newest commit, and keeps writers from reusing its pages. The way is
/// chosen once, when the store is opened. Thread-safe.
///
///     Sharing
///     ├─ Guest            reads without the lock file, and pins with locks on the data file
///     └─ Member           has a table of pins and a writer lock, and so can write
///        └─ CallerLocked  has no lock file, and follows the metas
class Sharing {
 public:
  /// Chooses the way, and joins the store's other users.
  [[nodiscard]] static std::unique_ptr<Sharing> join(const OpenFile& store);
  /// Joins in this way for the child of a `fork`, which may have lost all paths and permissions.
  [[nodiscard]] virtual std::unique_ptr<Sharing> join_as_child(const OpenFile& store) const = 0;

  Sharing() = default;
  Sharing(const Sharing&) = delete;
  Sharing& operator=(const Sharing&) = delete;
  virtual ~Sharing() = default;

  /// The step after joining. Throws if the file is too short for the newest commit, as a page past
  /// its end would raise SIGBUS. A writer also finishes any recovery that is due.
  virtual void start() = 0;
  /// The step before leaving. Seals a store that this handle has written to.
  virtual void stop() noexcept {}

  /// Pins the newest commit, and copies its roots.
  virtual void pin_newest(Pin& pin, Roots& roots) = 0;
  /// Pins the newest commit, and returns its whole meta.
  [[nodiscard]] virtual Meta pin_newest_meta(Pin& pin) = 0;
  virtual void unpin(const Pin& pin) noexcept = 0;

  /// The newest commit, unpinned.
  [[nodiscard]] virtual CommitId newest_commit() = 0;

  /// Null for a guest.
  [[nodiscard]] virtual Member* member() { return nullptr; }
  /// The side that writers use. Throws if this handle may only read.
  [[nodiscard]] virtual Member& for_writing() = 0;

  /// The pins, after a search for dead readers. A guest's have no process and no age.
  [[nodiscard]] virtual std::vector<PinInfo> list_pins(Effort effort) = 0;

  [[nodiscard]] virtual std::optional<Recovery> last_recovery() const = 0;
};

[[noreturn]] void fail_read_only(const DataFile& file);

}  // namespace coppice
