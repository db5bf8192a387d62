// What Coppice tells about a store and its own work. Later releases may add fields at the end.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace coppice {

/// Told now and then how far long work has come, in units of its own. A throw stops the work,
/// leaves the store whole, and reaches the caller.
using Progress = std::function<void(std::uint64_t done, std::uint64_t total)>;

/// How a store that was not closed cleanly was taken up again.
struct Recovery {
  std::uint64_t commit = 0;  ///< The commit that it goes on from.
  /// A later commit may have been dropped, as its meta or its pages fail their checks. Nothing
  /// shows that it had been synced, so a crash may have cut it short; but it may also be damaged.
  bool fell_back = false;
};

/// What a write transaction did, as `WriteTxn::commit` tells.
struct CommitStats {
  std::uint64_t commit = 0;  ///< The new commit's id, or zero if nothing had changed.
  std::uint64_t splits = 0;
  std::uint64_t merges = 0;
  std::uint64_t bytes_written = 0;
  std::chrono::nanoseconds sync_time{0};
};

/// The shape of one table's tree.
struct TableStats {
  std::uint64_t id = 0;  ///< Which no other table of the store has ever had.
  std::uint64_t records = 0;
  std::size_t depth = 0;        ///< Levels of pages. Zero for an empty table.
  std::uint64_t root_page = 0;  ///< Zero if there is none, or it is not yet written.
  std::uint64_t branch_pages = 0;
  std::uint64_t leaf_pages = 0;
  std::uint64_t large_value_pages = 0;
  double branch_fill = 0;  ///< The share of the branches' bytes in use, from 0 to 1.
  double leaf_fill = 0;
};

/// A store as of one commit.
struct StoreStats {
  std::uint32_t format_version = 0;
  std::size_t page_size = 0;
  std::uint64_t commit = 0;
  std::uint64_t total_bytes = 0;  ///< The sum of the next three.
  std::uint64_t used_bytes = 0;   ///< The newest commit's pages, the metas and the free list.
  std::uint64_t held_bytes = 0;   ///< Out of use, but seen by a reader or a named snapshot.
  std::uint64_t free_bytes = 0;   ///< Ready for reuse.
  std::uint64_t size_limit = 0;   ///< Zero if there is none.
};

/// A named snapshot, and the commit that it keeps.
struct SnapshotInfo {
  std::string name;
  std::uint64_t commit = 0;
  std::chrono::system_clock::time_point created;
};

/// An open read transaction. One that may not write the lock file shows no process and no age.
struct ReaderInfo {
  std::uint64_t commit = 0;
  std::optional<std::uint32_t> process;  ///< In that process's own PID namespace.
  std::optional<std::chrono::milliseconds> age;
  std::uint64_t held_bytes = 0;  ///< Of pages that it sees and the newest commit does not.
};

/// Who uses the store at one moment.
struct ReadersReport {
  std::uint64_t newest_commit = 0;
  std::vector<ReaderInfo> readers;      ///< Oldest commit first.
  std::optional<std::uint32_t> writer;  ///< The process that holds the writer lock.
};

/// The file's size around `Database::compact`.
struct CompactReport {
  std::uint64_t bytes_before = 0;
  std::uint64_t bytes_after = 0;
  /// Empty if it finished. Otherwise a sentence that says what stopped it, such as a pin.
  std::string unfinished;
};

/// Something wrong with a store.
struct Fault {
  std::optional<std::uint64_t> page;
  std::optional<std::string> table;     ///< Empty for the unnamed one; none outside any table.
  std::optional<std::string> from_key;  ///< Bounds of the keys affected; none for an open end.
  std::optional<std::string> to_key;
  std::string message;           ///< All of that and what is wrong, as one line of printable ASCII.
  std::uint64_t page_count = 1;  ///< From `page` on. A large value has several pages.
};

/// What `Database::verify` checked and found. Damage is reported here, not thrown.
struct VerifyReport {
  std::uint64_t commit = 0;
  std::uint64_t tables = 0;  ///< The unnamed one included.
  std::uint64_t records = 0;
  std::uint64_t pages = 0;
  std::uint64_t fault_count = 0;
  std::vector<Fault> faults;  ///< The first 10,000.
  /// Tables whose order went unchecked, for want of their comparator.
  std::vector<std::string> unchecked_orders;
  /// `Database::recovery`. If that `fell_back`, `commit` may not be the last that was made.
  std::optional<Recovery> recovery;

  [[nodiscard]] bool ok() const { return fault_count == 0; }
};

}  // namespace coppice
