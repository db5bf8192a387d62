// Compaction's say in where pages go.
#pragma once

#include <map>
#include <optional>

#include "space/free_pages.hpp"

namespace coppice {

/// Takes the first free pages that fit, rather than those that fit best. One object serves a whole
/// pass over the trees. It remembers how far its searches have come, so that each does not step
/// over the same short extents again, and may so overlook pages that have been freed meanwhile.
class Placement {
 public:
  /// Nothing goes into `avoided`.
  explicit Placement(Extent avoided = {}) : avoided_(avoided) {}

  /// The first free extent of at least `count` pages.
  [[nodiscard]] std::optional<Extent> first_fit(const FreePages& free, std::uint64_t count);
  /// The free pages that may be taken. It stops counting once there are `enough`.
  [[nodiscard]] std::uint64_t count_room(const FreePages& free, std::uint64_t enough) const;
  /// The first page from which all may be taken.
  [[nodiscard]] PageId end_of_avoided() const { return avoided_.end(); }

 private:
  [[nodiscard]] std::optional<Extent> first_from(const FreePages& free, PageId page) const;

  Extent avoided_;
  /// For a length, a page before which no extent is as long. The pages rise with the lengths.
  std::map<std::uint64_t, PageId> searched_up_to_;
};

}  // namespace coppice
