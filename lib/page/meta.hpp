// The meta of one commit, and the page that holds it.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "crypto/master_key.hpp"
#include "page/bytes.hpp"
#include "page/features.hpp"
#include "page/ids.hpp"
#include "page/refs.hpp"

namespace coppice {

/// A store that is put back to an older file makes the same commit ids again. That can only begin
/// with the first commit after an open or a rollback, which is called a start.
struct [[gnu::packed]] Start {
  static constexpr std::size_t kRemembered = 6;
  static constexpr std::uint8_t kSure = 10;  ///< The highest doubt.
  using Tag = std::array<char, 3>;

  /// For a file whose ctime is `gap_ms` later than its last meta. A rollback of a whole machine
  /// puts the ctime back too, so a file that `predates_boot` is nearly sure.
  [[nodiscard]] static std::uint8_t doubt_of(std::int64_t gap_ms, bool predates_boot);

  std::uint64_t commit : 48;
  std::uint8_t doubt;  ///< How much it looks as if the file had been touched from outside.
  Tag tag;             ///< Random.
};

/// A commit of a store, with the store's clock and starts at some time when that commit existed.
struct [[gnu::packed]] Moment {
  std::uint64_t commit : 48;
  std::uint64_t time_ms : 48;
  std::array<Start::Tag, Start::kRemembered> starts;
};

struct [[gnu::packed]] History {
  std::uint64_t stamp : 48;  ///< When and in which file this meta was written.
  /// In a backup or a replica, the source's commit that it equals.
  Moment copied;
  /// Oldest first: one that shows how far back the rest are complete, the most doubtful ones since,
  /// and the latest. Zeros stand for the store's creation.
  std::array<Start, Start::kRemembered> starts;

  void note_start(CommitId commit, std::uint8_t doubt);
  /// Makes the first start from `from` on a sure one. If there is none, `newest` becomes one.
  void note_put_back(CommitId from, CommitId newest);
  [[nodiscard]] Moment moment_of(CommitId commit) const;
  /// The first start that shows that `moment` is not of this store's past. Starts are only ever
  /// dropped, so such a moment has each that came before it.
  [[nodiscard]] std::optional<CommitId> find_parting(const Moment& moment) const;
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
  Features features;
  History history{};
  alignas(kCacheLine) std::array<char, 3712> free_list_tail{};

  /// Does what assignment does, but faster.
  void copy_from(const Meta& other);
  [[nodiscard]] std::string_view tail() const {
    return {free_list_tail.data(), free_list.tail_bytes};
  }
  [[nodiscard]] bool is_encrypted() const { return features.has(Feature::encryption); }
  /// In an encrypted store, the key slot and the meta's own tag take the end of `free_list_tail`.
  static constexpr std::size_t kKeyBytes = sizeof(crypto::KeySlot) + sizeof(crypto::Tag);
  [[nodiscard]] std::span<char> tail_room() {
    return std::span(free_list_tail)
        .first(free_list_tail.size() - (is_encrypted() ? kKeyBytes : 0));
  }
  [[nodiscard]] crypto::KeySlot key_slot() const {
    return load<crypto::KeySlot>(free_list_tail.end() - kKeyBytes);
  }
  void set_key_slot(const crypto::KeySlot& slot) { store(free_list_tail.end() - kKeyBytes, slot); }
  /// A copy of a commit has that commit's number twice. Release 1 recorded it only once, but made
  /// no store with 2^40 commits.
  [[nodiscard]] bool copies_named_snapshot() const {
    return origin.snapshot.low > std::max<std::uint64_t>(history.copied.commit, 1ULL << 40U);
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

  /// `key` is that of an encrypted store.
  void encode(const Meta& meta, const crypto::MasterKey* key = nullptr);
  /// Whether a page that has decoded as `meta` was written by someone who has the key.
  [[nodiscard]] bool is_authentic(const Meta& meta, const crypto::MasterKey& key) const;
  /// Fills in `meta` in any case. False unless the page is intact, of this format, and possible in
  /// every field.
  [[nodiscard]] bool decode(Meta& meta) const;

  [[nodiscard]] bool has_magic() const {
    return std::ranges::equal(kMagic, bytes_of(*this).substr(0, kMagic.size()));
  }
  [[nodiscard]] std::uint32_t version() const { return load<std::uint32_t>(&bytes[kVersionAt]); }
  [[nodiscard]] Features features() const { return load<Features>(&bytes[kFeaturesAt]); }
  [[nodiscard]] std::uint64_t checksum() const { return load<std::uint64_t>(&bytes[kChecksumAt]); }
  void set_checksum();
  /// Whether this is a meta of any format, as written.
  [[nodiscard]] bool is_intact() const;

  friend bool operator==(const MetaPage&, const MetaPage&) = default;

  alignas(kCacheLine) std::array<char, kMetaSize> bytes;
};

}  // namespace coppice
