// The differences between two trees that share pages.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "tree/tree.hpp"

namespace coppice {

/// A key, with its value in the old tree and in the new. The views last for one call.
using VisitDifference = std::function<void(std::string_view key, std::optional<std::string_view>,
                                           std::optional<std::string_view>)>;

/// Visits in order the differences whose keys start with `prefix`, and skips every subtree that
/// both trees refer to. Unless one is empty, the trees must be ordered, and in the same way.
void diff_trees(const Tree& before, const Tree& after, const VisitDifference& visit,
                std::string_view prefix = {});

}  // namespace coppice
