// Passing a sync's failure between forked writers that have no lock file.
#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include "os/failure.hpp"
#include "os/mapping.hpp"
#include "os/process.hpp"

namespace coppice {

/// Linux reports a failed write to just one sync of each open file description, and a child that
/// cannot open the file again shares its parent's. This counts the syncs of one description that
/// have not succeeded. One that has failed, or whose process was killed, counts for ever.
class UnprovenSyncs {
 public:
  explicit UnprovenSyncs(const std::string& name)
      : memory_(os::Mapping::hereditary(name, sizeof(Count))) {}

  /// Calls `sync`, and throws unless all other syncs so far have succeeded too.
  template <class Sync>
  void run(const std::string& name, const Sync& sync) const {
    auto& count = *reinterpret_cast<Count*>(memory_.data());
    ++count;
    sync();
    --count;
    // Syncs of one file that overlap end at about the same time.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(2);
    while (count != 0) {
      if (std::chrono::steady_clock::now() >= deadline) {
        fail_system(EIO, name, "sync, as a sync of a parent or child process has not succeeded");
      }
      os::sleep_for(std::chrono::microseconds(100));
    }
  }

 private:
  using Count = std::atomic<std::uint32_t>;

  os::Mapping memory_;
};

}  // namespace coppice
