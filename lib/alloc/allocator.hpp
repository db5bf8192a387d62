// Choosing the pages that new data goes to. docs/space.md gives the rules and their reasons.
//
// Each function here depends on its arguments alone, and changes nothing. The file ends at `end`,
// and the pages from there on count as free: to choose one is to make the file grow.
#pragma once

#include <cstdint>
#include <optional>

#include "lock/shared_memory.hpp"
#include "page/node.hpp"
#include "space/free_pages.hpp"

namespace coppice {

enum class PageRole : std::uint8_t { leaf, branch };

/// When the file may grow.
enum class Growth : std::uint8_t {
  to_keep_pages_adjacent,
  only_if_nothing_is_free,
};

/// A request for leaves or for branches, which need not all be adjacent.
struct PageRequest {
  std::uint64_t wanted = 1;
  PageRole role = PageRole::leaf;
  Growth growth = Growth::to_keep_pages_adjacent;
  std::uint64_t window = 0;  ///< The choice is among this many free pages, the first in the file.
  /// For a grouped commit, the page after the last that such a commit took for this role.
  std::optional<PageId> follows = {};
};

/// Returns `sample` with `leaf` added, and with the earlier leaves counting for a little less.
[[nodiscard]] LeafSample add_leaf(LeafSample sample, Node leaf);

/// Returns the window for a store that has `used` pages in use, with leaves like those of `sample`.
/// `spent` pages are held, or have been taken by the running transaction.
[[nodiscard]] std::uint64_t window_size(const LeafSample& sample, std::uint64_t used,
                                        std::uint64_t spent);

/// The first page past the first `window` free ones.
[[nodiscard]] PageId end_of_window(const FreePages& free, PageId end, std::uint64_t window);

/// Chooses from one to `request.wanted` adjacent pages.
[[nodiscard]] Extent choose_in_window(const FreePages& free, PageId end,
                                      const PageRequest& request);

/// Chooses the first `count` adjacent pages that lie outside `avoided`.
[[nodiscard]] Extent choose_first_fit(const FreePages& free, PageId end, std::uint64_t count,
                                      Extent avoided = {});

/// Chooses the first page that lies outside `avoided`, with those that follow it, up to `wanted`.
[[nodiscard]] Extent choose_first_pages(const FreePages& free, PageId end, std::uint64_t wanted,
                                        Extent avoided = {});

}  // namespace coppice
