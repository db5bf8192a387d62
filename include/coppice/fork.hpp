// Keeping views valid in the child of a `fork`.
#pragma once

#include <memory>

#include "coppice/export.hpp"
#include "coppice/transaction.hpp"

namespace coppice {

/// Pins that are held by a descriptor, which the child of a `fork` inherits.
///
/// A snapshot ends in the child, and writers may then reuse the pages behind its views. To prevent
/// that, add the snapshot to one of these before the fork. The views of its values then stay valid
/// in each process for as long as that process keeps its copy of this object. The pins last until
/// every copy has been destroyed, or its process has ended or called `exec`.
///
/// Handlers of `pthread_atfork` may use this class, if they were added after its first use.
class COPPICE_API InheritablePins {
 public:
  /// Opens the store of `snapshot` once more, and pins nothing yet. Throws if this process can no
  /// longer open it. An immutable store needs no pins, and so takes no descriptor.
  explicit InheritablePins(const ReadTxn& snapshot);
  InheritablePins(InheritablePins&& other) noexcept;
  InheritablePins& operator=(InheritablePins&& other) noexcept;
  ~InheritablePins();

  /// Pins what `snapshot`, which is of the same `Database`, sees.
  void add(const ReadTxn& snapshot);

  /// Makes the pins last even if this process closes their descriptor, as a daemon does. A child
  /// calls it before it closes anything, and again before it forks. It has work only on overlayfs,
  /// where it starts an idle thread and needs Linux 5.9. The portable back end, as on macOS, throws
  /// `std::errc::not_supported`. The pins then last only as long as their descriptor.
  void secure();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace coppice
