// Deciding whether bytes from the file can be used as a page.
//
// A check returns what is wrong, worded to follow the page's name, or null if nothing is.
#pragma once

#include <optional>

#include "page/ids.hpp"
#include "page/node.hpp"
#include "page/refs.hpp"

namespace coppice {

constexpr const char* kFailsChecksum = "fails its checksum";
constexpr const char* kOutsideFile = "lies outside the file";
constexpr const char* kWrongKind = "is not the kind of page that its parent expects";

/// Checks the checksum alone.
[[nodiscard]] const char* check_hash(const Geometry& geometry, const PageRef& ref,
                                     const char* page);

/// Checks that no use of the page reads or writes outside it, whatever its checksum says.
[[nodiscard]] const char* check_structure(const Geometry& geometry, const char* page);

/// Both of those, and that the page has the birth and the count that `ref` claims.
[[nodiscard]] const char* check_page(const Geometry& geometry, const PageRef& ref,
                                     const char* page);

/// The reference that `page` would need, if it is a sound branch or leaf written as page `id`.
/// Nothing vouches for such a page: it may have been out of use for long.
[[nodiscard]] std::optional<PageRef> ref_to_orphan(const Geometry& geometry, PageId id,
                                                   const char* page);

/// Whether `root`, read from the file, can be that of a tree in a commit with pages up to `end`.
[[nodiscard]] bool is_possible_root(const Geometry& geometry, const PageRef& root, CommitId commit,
                                    PageId end);

}  // namespace coppice
