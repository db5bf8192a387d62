// A writer's view of free space: where new pages go, and what each commit records about it.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "pager/page_writer.hpp"
#include "pager/stored_log.hpp"
#include "space/space_map.hpp"

namespace coppice {

/// A change to how long a named snapshot keeps its commit. See `Holder::kept_until`.
struct Keep {
  CommitId commit{};
  CommitId until{};
};

/// What a transaction did to the space of the commit that it was built on.
struct SpaceUse {
  ExtentSet taken;
  std::vector<Retired> retired;
  std::vector<Keep> keeps;

  /// Keeps the memory that a small transaction needs.
  void clear() noexcept {
    constexpr std::size_t kKept = 1024;
    taken.clear();
    retired.clear();
    keeps.clear();
    if (retired.capacity() > kKept) retired = std::vector<Retired>();
  }
};

/// Compaction's say in where pages go.
struct Placement {
  /// Take the first free pages from here on, rather than those that fit best.
  PageId lowest_from{};
};

/// Kept from one transaction to the next. After any exception it must be told to `forget`.
class Allocator {
 public:
  explicit Allocator(const DataFile& file) : file_(file), map_(file.geometry().first_page()) {}

  /// Brings the state up to `meta`, by playing only what it has not seen of the log.
  void catch_up(const PageReader& reader, const Meta& meta);
  /// Makes the next `catch_up` start from the checkpoint.
  void forget() noexcept { position_.reset(); }

  /// Frees what none of `pins`, in ascending order, can see.
  void reclaim(std::span<const CommitId> pins);

  [[nodiscard]] const SpaceMap& map() const { return map_; }

  void place(std::optional<Placement> placement) { placement_ = placement; }

  /// From one to `wanted` adjacent pages, from `pool` for choice. Unless `may_spread`, the file
  /// grows only if nothing is free.
  [[nodiscard]] Extent take_some(std::uint64_t wanted, Pool pool, bool may_spread);
  /// Exactly `count` adjacent pages.
  [[nodiscard]] Extent take_exactly(std::uint64_t count);
  /// The end of the file after `take_exactly(count)`.
  [[nodiscard]] PageId end_after_taking(std::uint64_t count) const;
  /// Undoes the taking of `extent`, in the same transaction.
  void give_back(Extent extent);
  /// Ends a transaction that has given back all that it took.
  void abandon(PageId base_end);

  /// Logs `use` in `next`, a copy of `base` with the new commit id, and sets its page count.
  /// `tidy` gives back any free tail and starts the log afresh, as compaction needs.
  void record(SpaceUse& use, const Meta& base, Meta& next, PageWriter& writer, bool tidy);

 private:
  /// How much of which log has been played.
  struct Position {
    CommitId origin{};
    std::uint64_t bytes = 0;
  };

  void apply(const SpaceChange& change);
  void apply_and_log(const SpaceChange& change);
  [[nodiscard]] Extent take(Extent extent);
  [[nodiscard]] Extent take_run(std::uint64_t wanted, Pool pool, bool may_spread);
  [[nodiscard]] Extent take_at_end(std::uint64_t count);
  [[nodiscard]] PageId start_of_growth() const;
  [[nodiscard]] std::uint64_t used_pages() const;
  [[nodiscard]] std::optional<Extent> find_room(std::uint64_t count) const;
  [[nodiscard]] std::uint64_t room_to_spread() const;
  [[nodiscard]] PageId trimmed_end(PageId base_end, bool tidy) const;
  void log_changes(SpaceUse& use, const Meta& base, bool tidy);
  void start_afresh(Meta& next);
  void write_chunk(Meta& next, PageWriter& writer);

  const DataFile& file_;
  SpaceMap map_;
  std::optional<Position> position_;
  std::vector<BlobRef> chunks_;
  std::uint64_t log_pages_ = 0;              ///< Of those chunks.
  std::vector<CommitId> unlogged_releases_;  ///< Made here, and in no commit yet.
  std::optional<Placement> placement_;
  std::string log_;  ///< Changes on their way to the meta being recorded.
};

}  // namespace coppice
