// Holding on to a file in a process that closes all its descriptors, as a daemon does.
#pragma once

#include <memory>

#include "os/file.hpp"

namespace coppice::os {

/// Whether the locks of an open file description last while it is mapped, though it is closed.
[[nodiscard]] bool mapping_keeps_locks(const File& file);

/// Keeps an open file description, and so its locks, whatever descriptors the process closes. An
/// idle thread holds it, in a table of descriptors of its own. A forked child has no such thread.
class Keeper {
 public:
  /// Throws if the process can have no more threads, before Linux 5.9, and on the portable back
  /// end.
  [[nodiscard]] static std::unique_ptr<Keeper> start(const File& file);
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  virtual ~Keeper() = default;

  [[nodiscard]] virtual bool is_of_this_process() const noexcept = 0;
  /// A new description of the file, for reading.
  [[nodiscard]] virtual File open_again() const = 0;

 protected:
  Keeper() = default;
};

}  // namespace coppice::os
