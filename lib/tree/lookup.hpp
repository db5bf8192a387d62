// Finding the value of a key, or the records that share a prefix, with no path kept.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tree/tree.hpp"

namespace coppice {

using MaybeValue = std::optional<std::string_view>;

/// What the cell of `key` holds; in a multimap, its first value. Absent if there is none.
[[nodiscard]] StoredBytes find_stored(const Tree& tree, std::string_view key);

/// The value of `key`, as `Tree::value_of` shows it.
[[nodiscard]] inline MaybeValue find(const Tree& tree, std::string_view key) {
  const StoredBytes stored = find_stored(tree, key);
  return stored.is_absent() ? std::nullopt : MaybeValue(tree.value_of(stored, key));
}

/// `find` for each key, with the cache misses of neighbouring lookups overlapping.
void find_many(const Tree& tree, std::span<const std::string_view> keys,
               std::span<MaybeValue> values);

[[nodiscard]] inline bool keeps_prefixes_together(Collation keys) {
  return keys == Collation::bytes || keys == Collation::descending;
}

/// The least string above all that start with `prefix`, if there is one.
[[nodiscard]] std::optional<std::string> successor(std::string_view prefix);

/// The records whose keys start with `prefix`, or all if the tree does not keep those together.
[[nodiscard]] RankRange ranks_around(const Tree& tree, std::string_view prefix);

}  // namespace coppice
