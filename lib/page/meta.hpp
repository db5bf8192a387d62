// The meta of one commit, and the page that holds it.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "page/bytes.hpp"
#include "page/ids.hpp"
#include "page/refs.hpp"

namespace coppice {

/// A commit, and a time in milliseconds since 1970.
struct [[gnu::packed]] Moment {
  std::uint64_t commit : 48 = 0;
  std::uint64_t time_ms : 44 = 0;
  /// Of a start, how surely the file had been touched since its last meta: the bit width of the
  /// milliseconds between the two, which are capped at about a second.
  std::uint64_t doubt : 4 = 0;

  [[nodiscard]] static Moment at(CommitId commit, std::int64_t time_ms, std::int64_t gap_ms = 0);
};

/// A store that is put back to an older file makes the same commit ids again, but later. That can
/// only begin with the first commit after an open or a rollback, which is called a start.
struct History {
  /// When this meta was written. It never goes back, even if the clock does.
  Moment written;
  /// In a backup or a replica, the source's commit that it equals, and a time when that existed.
  Moment copied;
  /// The last two starts, and the most doubtful ones before them, oldest first.
  std::array<Moment, 6> starts;

  void note_written(CommitId commit, std::int64_t now_ms);
  /// The commit just noted is a start, in a file that was touched `gap_ms` after its last meta.
  void note_start(std::int64_t gap_ms);
  /// Whether this store made its commit of that id after `moment`, which so is not from its past.
  [[nodiscard]] bool has_left(const Moment& moment) const;
};
static_assert(sizeof(History) == 96);

constexpr std::array<char, 8> kMagic = {'C', 'o', 'p', 'p', 'i', 'c', 'e', '\0'};
constexpr std::uint32_t kFormatVersion = 1;

/// All that a reader needs of a commit.
struct Roots {
  CommitId commit{};
  PageId end{};  ///< The page count. Bytes past it are ignored.
  PageRef unnamed;
  PageRef catalog;
  PageRef snapshots;
  /// Nonzero if the unnamed table is of no plain kind, and the catalog has its record under "".
  std::uint64_t unnamed_has_record = 0;

  [[nodiscard]] bool is_possible(const Geometry& geometry) const;
  friend bool operator==(const Roots&, const Roots&) = default;
};
static_assert(sizeof(Roots) == 96);

/// Where the free list lies: older bytes in a chain of chunks, the newest in the meta itself.
struct FreeListRoot {
  CommitId checkpoint_commit{};  ///< The commit whose checkpoint starts the log.
  BlobRef newest_chunk;
  std::uint64_t chunked_bytes = 0;
  std::uint64_t tail_bytes = 0;
};

/// What starts each chunk of the free list.
struct ChunkHeader {
  BlobRef previous;
  std::uint64_t start = 0;  ///< The log's bytes before this chunk.
};

/// Where a backup or a replica comes from. Zero in any other store.
struct Origin {
  UniqueId store;
  /// The id of the named snapshot or the commit that it equals. Zero once it has been changed.
  UniqueId snapshot;

  /// A commit's id starts with its number. That can come again after a power cut, but the checksums
  /// of its roots cannot.
  [[nodiscard]] static UniqueId id_of(const Roots& roots);
  [[nodiscard]] bool is_named_snapshot() const { return snapshot.low >= kCommitIdLimit.value; }

  friend bool operator==(const Origin&, const Origin&) = default;
};

struct Meta {
  Geometry geometry;
  UniqueId store_id;
  Roots roots;
  /// The commit that was durable when this meta was written. Every page born by then was on disk.
  CommitId durable{};
  TableId next_table = kFirstNamedTableId;
  std::uint64_t size_limit = 0;
  Origin origin;
  /// Nonzero in the two copies that seal a store: one more than the slot that they copy.
  std::uint64_t sealed_from = 0;
  FreeListRoot free_list;
  History history;
  std::array<char, 3712> free_list_tail{};

  [[nodiscard]] std::string_view tail() const {
    return {free_list_tail.data(), free_list.tail_bytes};
  }
};

/// The bytes of a meta slot, which may be torn, damaged or struck out.
struct MetaPage {
  // Every format keeps the magic, the version and the checksum where they are.
  static constexpr std::size_t kVersionAt = 8;
  static constexpr std::size_t kRootsAt = 32;
  static constexpr std::size_t kFreeListAt = 192;
  static constexpr std::size_t kFeaturesAt = 248;
  static constexpr std::size_t kChecksumAt = kMetaSize - 8;

  /// What recovery leaves in the slot of a meta that it rejects. It is not intact, but nor is it
  /// anything that damage would leave, as zeros are.
  [[nodiscard]] static const MetaPage& rejected();

  void encode(const Meta& meta);
  /// Fills in `meta` in any case. False unless the page is intact, of this format, and possible in
  /// every field.
  [[nodiscard]] bool decode(Meta& meta) const;

  [[nodiscard]] bool has_magic() const {
    return std::ranges::equal(kMagic, bytes_of(*this).substr(0, kMagic.size()));
  }
  [[nodiscard]] std::uint32_t version() const { return load<std::uint32_t>(&bytes[kVersionAt]); }
  /// Comma-separated names of features beyond the format version's own. This build knows none.
  [[nodiscard]] std::string_view features() const;
  [[nodiscard]] std::uint64_t checksum() const { return load<std::uint64_t>(&bytes[kChecksumAt]); }
  void set_checksum();
  /// Whether this is a meta of any format, as written.
  [[nodiscard]] bool is_intact() const;

  friend bool operator==(const MetaPage&, const MetaPage&) = default;

  std::array<char, kMetaSize> bytes;
};

}  // namespace coppice
