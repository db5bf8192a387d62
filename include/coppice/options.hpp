#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/export.hpp"
#include "coppice/secret.hpp"

namespace coppice {

/// What a commit promises once it has returned. No mode can lose or corrupt the store.
enum class Durability : std::uint8_t {
  full,     ///< It survives a power cut.
  relaxed,  ///< It survives a killed process. A power cut may undo the commits since the last sync.
  /// It survives a power cut, and commits that wait at the same time share one sync, across threads
  /// and processes. Readers and the next writer may see it just before it is durable.
  grouped,
};

/// How the store will be read, as a hint to the kernel.
enum class Access : std::uint8_t {
  normal,
  random,      ///< No read-ahead of leaves: for lookups in a store larger than memory.
  sequential,  ///< More read-ahead: for scans.
};

/// A caller's own order: negative, zero or positive as `a` sorts before, with or after `b`.
/// It must be a total order, the same in every process, and safe to call from any thread.
using Comparator = std::function<int(std::string_view a, std::string_view b)>;

/// Custom orders, by the names that tables give in `TableOptions`.
using Comparators = std::map<std::string, Comparator, std::less<>>;

/// The default of `Options::dirty_budget`: 448 MiB, but at most a quarter of the machine's memory
/// or of the limit of this process's cgroup. The limit is read once, at the first call.
[[nodiscard]] COPPICE_API std::size_t memory_budget();

/// How to open a store. Every default is safe.
struct Options {
  /// Creates the store if no file has its name. Ignored by `read_only` and `immutable`.
  bool create = true;

  /// Never writes to the store. Needs no write permission, even beside a live writer.
  bool read_only = false;

  /// Like `read_only`, with no lock file and no locks: you promise that nobody writes.
  bool immutable = false;

  /// Refuses every other opener, and so needs no lock file.
  bool exclusive = false;

  Durability durability = Durability::full;

  /// Bytes per page of a new store: a power of two from 4,096 to 65,536.
  std::size_t page_size = 4096;

  /// Bytes of file past which puts fail with `Errc::store_full`; an erase may exceed it. The next
  /// commit records it in the store, for openers that set none. Zero lifts the limit.
  std::optional<std::uint64_t> size_limit;

  /// Bytes of changed pages that a transaction keeps in memory before it spills them to the file.
  std::size_t dirty_budget = memory_budget();

  /// Bytes of unsynced live pages past which a relaxed commit syncs. It bounds recovery time.
  std::uint64_t unsynced_limit = std::uint64_t{1} << 30U;

  /// The fill, from 0 to 0.5, below which a page that shrinks is merged with a neighbour or
  /// refilled. Below twice this, a leaf is merged if it fits in one page with a neighbour.
  double merge_threshold = 0.25;

  /// Hashes a page each time a search enters it, and not just once every 50 seconds.
  bool hash_every_read = false;

  Access access = Access::normal;

  Comparators comparators;

  /// Hands out values that have pages of their own unread, and so unchecked: damage to one then
  /// goes unnoticed. Backups, compaction, diffs and `verify` still check them.
  bool trust_large_values = false;
  /// Declares that every user of the store runs on this kernel and reaches it through this mount,
  /// though that looks like a network or pass-through file system, as gVisor's do.
  bool assume_local = false;
  /// Makes relaxed commits faster, by copying their pages through a writable mapping. A relaxed
  /// handle does that anyway if a protection key can guard the mapping. Without a key, a stray
  /// write of the program's could hit it, though no caller ever gets a pointer into it.
  bool mapped_writes = false;

  /// How long a call that writes waits for the writer lock, before it throws `Errc::timed_out`.
  /// That includes `batch`, `sync`, and the calls that begin a transaction themselves, such as
  /// `compact`. None is no limit.
  std::optional<std::chrono::milliseconds> write_timeout;
  /// Called about every 25 ms by a thread that waits for the writer lock, which keeps its place in
  /// the queue. A throw ends the wait, and reaches the caller.
  std::function<void()> while_waiting;
  /// Called by a thread that is about to read pages which this handle has not checked lately, if
  /// they are many or may have to come from the disk. It lets a language runtime give up its own
  /// lock for just those reads. It must not throw, wait, or call Coppice. The handle then also asks
  /// the kernel about a few reads each tick, and forgets its checks if a page has left memory.
  std::function<void()> before_slow_read;

  /// A new store is encrypted if it is given one, and then opens only with it.
  std::optional<Secret> secret;
  /// Bytes of an encrypted store that a handle keeps decrypted. Past that it starts afresh, and the
  /// old pages go once no transaction can have a view of them; see `Transaction::release_views`.
  std::size_t decrypted_budget = memory_budget();
};

/// Names of the built-in orders. A new table with any other needs it in `Options::comparators`.
namespace order {
/// As `memcmp` compares, a shorter string first.
inline constexpr const char* bytes = "bytes";
/// The opposite of `bytes`.
inline constexpr const char* descending = "descending";
/// As `bytes`, but from the last byte to the first.
inline constexpr const char* from_end = "from-end";
/// Native unsigned integers, all of 4 bytes or all of 8.
inline constexpr const char* integer = "integer";
}  // namespace order

/// How many values a key can have.
enum class Duplicates : std::uint8_t {
  none,         ///< One.
  sorted,       ///< Any number, kept in order: a multimap. Each pair is one record.
  fixed_width,  ///< As `sorted`, packed densely. All values are as long as the first one stored.
};

/// What kind of table to create. The store records it.
struct TableOptions {
  std::string key_order = order::bytes;

  Duplicates duplicates = Duplicates::none;

  /// The order of the values under one key. Only for a multimap.
  std::string value_order = order::bytes;

  /// Stores the prefix that a leaf's keys share only once. Keys are then rebuilt as they are read;
  /// see `Transaction::release_views`. Needs a built-in key order.
  bool compress_prefixes = false;

  /// Compresses values with zstd, and with a dictionary that the table trains once it has seen a
  /// megabyte of them. They are then rebuilt as they are read; see `Transaction::release_views`.
  /// Not for a multimap.
  bool compress_values = false;

  /// Every view of a value that is not empty starts at a multiple of this, which is a power of two
  /// up to 64. Not for a multimap.
  std::size_t value_alignment = 1;

  /// Kept with the table, and meaningless to Coppice. Dump files and the LMDB library use the low
  /// eight bits for those of LMDB's flags that the fields above cannot express.
  std::uint32_t user_flags = 0;

  /// What the keys and the values are, if that is recorded. Typed tables and Python's codecs set
  /// these; see `MutableTable::claim_types`. An empty name takes a table of any type.
  std::string key_type;
  std::string value_type;

  friend bool operator==(const TableOptions&, const TableOptions&) = default;
};

}  // namespace coppice
