// A set of pages, kept as extents.
#pragma once

#include <cstdint>
#include <map>

#include "page/ids.hpp"

namespace coppice {

/// Adjacent extents are joined. Unlike a bitmap, it costs nothing for the pages that it lacks.
class ExtentSet {
 public:
  /// Returns false, with nothing changed, if any of the pages is in the set already.
  [[nodiscard]] bool insert(Extent extent);
  /// Returns false, with nothing changed, unless all of the pages are in the set.
  [[nodiscard]] bool erase(Extent extent);

  [[nodiscard]] bool contains(PageId page) const {
    const auto next = firsts_.upper_bound(page);
    return next != firsts_.end() && next->second <= page;
  }
  [[nodiscard]] std::uint64_t pages() const { return pages_; }
  [[nodiscard]] std::size_t extents() const { return firsts_.size(); }

  template <class Visit>
  void for_each(Visit&& visit) const {
    for (const auto& [end, first] : firsts_) visit(Extent{first, end - first});
  }

 private:
  std::map<PageId, PageId> firsts_;  ///< The first page of each extent, by the extent's end.
  std::uint64_t pages_ = 0;
};

}  // namespace coppice
