// Where the keys that share a prefix lie.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "tree/tree.hpp"

namespace coppice {

[[nodiscard]] inline bool keeps_prefixes_together(Collation keys) {
  return keys == Collation::bytes || keys == Collation::descending;
}

/// The least string above all that start with `prefix`, if there is one.
[[nodiscard]] std::optional<std::string> successor(std::string_view prefix);

/// The records whose keys start with `prefix`, or all if the tree does not keep those together.
[[nodiscard]] RankRange ranks_around(const Tree& tree, std::string_view prefix);

}  // namespace coppice
