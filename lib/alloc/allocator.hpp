// Choosing the pages that new data goes to.
#pragma once

#include <optional>

#include "alloc/placement.hpp"
#include "alloc/spare_room.hpp"
#include "file/data_file.hpp"
#include "lock/shared_memory.hpp"
#include "space/free_list.hpp"

namespace coppice {

/// When the file may grow.
enum class Growth : std::uint8_t {
  to_keep_pages_adjacent,
  only_if_nothing_is_free,
};

/// Owns a writer's copy of the free list, which `FreeListLog` keeps in step with the file.
class Allocator {
 public:
  explicit Allocator(const DataFile& file) : file_(file), list_(file.geometry().first_page()) {}

  /// Starts a transaction, with the usual choice of pages.
  void begin(ForcedGrowth& forced_growth);

  [[nodiscard]] const FreeList& free_list() const { return list_; }
  /// Goes back to the free list of a store that has nothing but its metas.
  void reset() { list_.reset(); }
  /// See `FreeList::set_horizon`.
  void set_horizon(PageId horizon) { list_.set_horizon(horizon); }
  /// Throws if `change` contradicts the free list, which only a damaged store can cause.
  void apply(const FreeListChange& change);

  /// It must last as long as the transaction. Null brings back the usual choice.
  void set_placement(Placement* placement) { placement_ = placement; }

  /// Puts pages right after those of the last commit that did the same, and updates `next`. The
  /// commits that share a sync then give the disk few writes between them.
  void follow(NextPages& next) { next_ = &next; }

  [[nodiscard]] SpareRoom& spare_room() { return spare_room_; }

  /// Takes from one to `wanted` adjacent pages, from `pool` if it can.
  [[nodiscard]] Extent take_some(std::uint64_t wanted, Pool pool, Growth growth);
  /// Takes exactly `count` adjacent pages.
  [[nodiscard]] Extent take_exactly(std::uint64_t count);
  /// Where `take_exactly(count)` would take them.
  [[nodiscard]] PageId place_for(std::uint64_t count) const;
  /// How many pages at the end of the file must be free, before a commit cuts them off.
  [[nodiscard]] std::uint64_t pages_worth_cutting() const;
  /// Undoes the taking of `extent`, in the same transaction.
  void give_back(Extent extent);

 private:
  [[nodiscard]] std::uint64_t free_pages_wanted() const;
  [[nodiscard]] PageId ceiling() const;
  [[nodiscard]] Extent take(Extent extent);
  [[nodiscard]] Extent take_best_extent(std::uint64_t wanted, std::uint64_t sought, Pool pool,
                                        Growth growth);
  [[nodiscard]] Extent take_following(std::uint64_t wanted, Pool pool, Growth growth);
  [[nodiscard]] Extent take_at_end(std::uint64_t count);
  [[nodiscard]] PageId start_of_growth() const;
  [[nodiscard]] std::optional<Extent> find_room(std::uint64_t count) const;
  [[nodiscard]] std::optional<Extent> best_fit(std::uint64_t count, PageId ceiling) const;

  const DataFile& file_;
  FreeList list_;
  Placement* placement_ = nullptr;
  NextPages* next_ = nullptr;
  ForcedGrowth* forced_growth_ = nullptr;
  SpareRoom spare_room_;
  std::uint64_t used_at_begin_ = 0;  ///< Pages.
};

}  // namespace coppice
