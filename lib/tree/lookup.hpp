// Finding the value of a key, with no path kept.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "tree/tree.hpp"

namespace coppice {

using MaybeValue = std::optional<std::string_view>;

/// The value of `key`; in a multimap, its first.
[[nodiscard]] MaybeValue find(const Tree& tree, std::string_view key);

/// `find` for each key, with the cache misses of neighbouring lookups overlapping.
void find_many(const Tree& tree, std::span<const std::string_view> keys,
               std::span<MaybeValue> values);

}  // namespace coppice
