// Keeping a writer's free list in step with the file, which stores it as a log of changes.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "file/page_reader.hpp"
#include "file/page_writer.hpp"
#include "space/extent_set.hpp"
#include "space/free_list.hpp"

namespace coppice {

/// A change to how long a named snapshot holds its commit. See `HeldCommit::retained_until`.
struct Retention {
  CommitId commit{};
  CommitId until{};
};

/// What a transaction did to the pages of the commit that it was built on.
struct SpaceUse {
  ExtentSet taken;
  std::vector<Retired> retired;
  std::vector<Retention> retentions;

  /// Joins the extent to the last one if it can, as with most pages of a dropped tree.
  void retire(Extent extent, CommitId birth);
  [[nodiscard]] std::uint64_t retired_pages() const;
  /// Empties it, but keeps the memory that a small transaction needs.
  void clear() noexcept;
};

/// How much of the file's free end a commit gives back.
enum class Trim : std::uint8_t {
  if_worthwhile,
  fully,  ///< If there is room, the log is also written afresh, so that its own pages can move.
};

/// The log starts with a checkpoint. Its newest bytes lie in the meta, and older ones in chunks.
///
/// This object lasts from one transaction to the next, so that a writer plays only the changes that
/// others have made meanwhile. After any exception it must be told to `forget`.
class FreeListLog {
 public:
  /// Takes from one to that many adjacent pages out of the free list.
  using TakePages = std::function<Extent(std::uint64_t)>;

  FreeListLog(const DataFile& file, FreeList& list) : file_(file), list_(list) {}

  /// Who has read the log since this writer last did.
  enum class Seen : std::uint8_t { by_us_alone, by_others };
  /// Brings the free list up to `meta`.
  void catch_up(const PageReader& reader, const Meta& meta, Seen seen = Seen::by_others);
  /// Makes the next `catch_up` start from the checkpoint.
  void forget() noexcept { position_.reset(); }

  /// Frees the pages that none of `pins`, in ascending order, can see, nor any commit from
  /// `kept_from` on. The next commit logs that.
  void release_unpinned(std::span<const CommitId> pins, CommitId kept_from);

  /// Logs `use` in `next`, which is a copy of `base` with the new commit id, and gives it the page
  /// count `end`. If the log outgrows the meta, chunks go to `writer`, in pages from `take`.
  void record(SpaceUse& use, const Meta& base, Meta& next, PageWriter& writer, PageId end,
              Trim trim, const TakePages& take);

 private:
  /// How much of which log has been played.
  struct Position {
    CommitId checkpoint_commit{};
    std::uint64_t bytes = 0;
  };

  void apply(const FreeListChange& change);
  void apply_and_log(const FreeListChange& change);
  void log_changes(SpaceUse& use, const Meta& base, PageId end);
  [[nodiscard]] bool try_squash(Meta& next);
  [[nodiscard]] bool is_checkpoint_due(std::size_t room_in_meta) const;
  [[nodiscard]] bool is_old(const Meta& next) const;
  [[nodiscard]] bool has_room_for_checkpoint(PageId end, std::size_t room_in_meta) const;
  void start_from_checkpoint(Meta& next);
  [[nodiscard]] std::size_t write_chunk(Meta& next, PageWriter& writer, std::size_t from,
                                        const TakePages& take);

  const DataFile& file_;
  FreeList& list_;
  std::optional<Position> position_;
  /// From this byte of the meta's part on, the log holds whole commits that no other writer has
  /// read.
  std::size_t unread_from_ = 0;
  PageId end_before_unread_{};  ///< The page count at that byte.
  std::vector<BlobRef> chunks_;
  std::uint64_t chunk_pages_ = 0;
  std::vector<CommitId> unlogged_releases_;  ///< Made by this writer, and in no commit yet.
  std::string pending_;                      ///< Changes on their way into the new meta.
};

}  // namespace coppice
