// Keeping a live copy of a store, over any pair of byte streams. See docs/replication.md.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <iosfwd>
#include <stop_token>
#include <string>

#include "coppice/database.hpp"
#include "coppice/export.hpp"

namespace coppice {

/// How far the copy has come.
struct ReplicationStatus {
  std::uint64_t copied_commit = 0;  ///< The source's commit that the copy has.
  std::uint64_t newest_commit = 0;  ///< The source's newest, when the copy confirmed that.
  /// The time from taking the snapshot of that commit until the copy confirmed it.
  std::chrono::microseconds lag{0};
  std::uint64_t records_sent = 0;  ///< This and the next two are totals so far.
  std::uint64_t bytes_sent = 0;
  std::uint64_t bytes_received = 0;
};

struct ReplicateOptions {
  /// Returns as soon as the copy is level with one commit.
  bool once = false;
  /// Makes it return once the copy has confirmed the commit that is on its way.
  std::stop_token stop;
  /// Called each time that the copy confirms a commit, and once a second while there is none.
  std::function<void(const ReplicationStatus&)> report;
};

/// Brings the copy at the other end level with `source`, and then sends it each change. It only
/// reads `source`. If the receiver ends or answers nonsense, it throws `Errc::invalid_argument`, or
/// the error of the stream. A program that uses pipes or sockets should ignore SIGPIPE.
///
/// Unless the copy is level already, both ends first read all their records. After that, the time
/// follows the size of each change.
COPPICE_API ReplicationStatus replicate(const Database& source, std::istream& from_receiver,
                                        std::ostream& to_receiver,
                                        const ReplicateOptions& options = {});

struct ReceiveOptions {
  /// Overwrites a store that is not a copy of this source, has been changed locally, or has commits
  /// that the source lacks. That holds only at the start: a later local change is always an error.
  bool force = false;
  /// Told, in one sentence, of what `force` has overwritten.
  std::function<void(const std::string&)> warn;
  /// How to open the copy. A new copy gets the source's page size, whatever this says. With relaxed
  /// durability, a commit is confirmed before it is synced.
  Options store;
};

/// Applies what `replicate` sends to the store `copy`, until that returns. Each commit of the copy
/// equals one of the source, and a new copy appears only once it is whole.
///
/// It throws `Errc::already_exists` for a store that needs `force`, and `Errc::invalid_argument`
/// for a stream that is cut, damaged or of another kind. The copy then stays at its last commit.
COPPICE_API void receive(const std::filesystem::path& copy, std::istream& from_source,
                         std::ostream& to_source, const ReceiveOptions& options = {});

}  // namespace coppice
