// How a table that compresses its values gets a dictionary, and replaces it.
//
// Each call is part of an operation of `editor`, and works on its tree.
#pragma once

#include <cstdint>

#include "tree/tree_editor.hpp"

namespace coppice {

/// Follows the put of a value. A table with no dictionary tries to train one whenever the bytes
/// that it has seen have doubled. No page of the tree changes.
void note_value(TreeEditor& editor, std::uint64_t size);

/// Takes the table's dictionaries out of use.
void drop_dictionaries(TreeEditor& editor);

// A dictionary holds parts of the values that it was trained on, which may have been erased since.
// Compaction replaces it in these three steps, between which other writers may commit.

/// Makes the current dictionary the former one, of which there is none yet, and trains another.
void begin_retraining(TreeEditor& editor);
/// Compresses some values from `rank` on with the current dictionary. Returns the rank after them.
[[nodiscard]] std::uint64_t recompress(TreeEditor& editor, std::uint64_t rank);
/// Drops the former dictionary. `recompress` has been through the table in this same transaction.
void end_retraining(TreeEditor& editor);

}  // namespace coppice
