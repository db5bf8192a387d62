// Processes that commit to one store until the power is cut.
#pragma once

#include <cstdint>
#include <list>
#include <span>
#include <string>

#include "coppice/coppice.hpp"
#include "support/child.hpp"

namespace coppice::test {

/// What the writers were told before the cut. Commits go by their numbers in `History`.
struct Acknowledgements {
  std::uint64_t count = 0;     ///< How many commits returned.
  std::uint64_t newest = 0;    ///< The newest commit that returned.
  std::uint64_t promised = 0;  ///< The newest commit that a durable commit or a sync covered.
};

/// How one process writes.
struct WriterKind {
  Durability durability;
  /// Whether it also calls `sync` and `compact` now and then.
  bool does_upkeep = false;
  bool mapped_writes = false;
};

/// The processes race to open the store, and so to create or recover it. They record their
/// acknowledgements in shared memory, which the cut does not touch.
class Writers {
 public:
  Writers(const std::string& path, std::span<const WriterKind> kinds, std::size_t page_size,
          std::uint64_t seed);
  Writers(const Writers&) = delete;
  Writers& operator=(const Writers&) = delete;
  ~Writers();

  /// Returns once some writer has the store open, and `commits` commits have returned. Throws if a
  /// writer fails or hangs first.
  void wait_for(std::uint64_t commits) const;
  /// Call it just before the cut, and it throws if a writer has failed. Later acknowledgements and
  /// failures are ignored: a shutdown leaves the processes running, which a power cut does not.
  void stop_listening();
  /// Kills the writers.
  [[nodiscard]] Acknowledgements end();

 private:
  struct Ledger;

  void write_until_cut(const std::string& path, const WriterKind& kind, std::size_t page_size,
                       std::uint64_t seed) const;
  void require_all_running() const;

  Ledger* ledger_;
  std::list<Child> processes_;
};

}  // namespace coppice::test
