// Rewriting pages whose records do not change, as compaction does. No call compares keys.
//
// Each works on the stretch of the tree that holds `rank`, and returns the rank after it.
#pragma once

#include <cstdint>
#include <functional>

#include "tree/tree_editor.hpp"

namespace coppice {

/// Packs the leaves of one branch into fewer, if that saves enough of those born after `frozen`.
/// An older page is held by a pin, so a copy of it only adds to the file.
[[nodiscard]] std::uint64_t repack(TreeEditor& editor, std::uint64_t rank, CommitId frozen);

/// Takes what is left of erased records out of the branches that start at `rank`. Sets `is_held` if
/// a branch that was born by `frozen` has some, and leaves that one alone.
[[nodiscard]] std::uint64_t renew_separators(TreeEditor& editor, std::uint64_t rank,
                                             CommitId frozen, bool& is_held);

enum class Verdict : std::uint8_t {
  stay,
  move,
  wait,  ///< Only for several pages. The stretch ends before their records.
};
using Judge = std::function<Verdict(Extent extent, CommitId birth)>;

/// Gives a new place to each node, large value and dictionary that `judge` picks, on the way to one
/// leaf. Leaves that need nothing are passed over unread.
[[nodiscard]] std::uint64_t relocate(TreeEditor& editor, std::uint64_t rank, const Judge& judge);

}  // namespace coppice
