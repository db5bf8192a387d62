// Deciding where a list of entries is cut into pages.
#pragma once

#include <span>
#include <vector>

#include "page/entry.hpp"

namespace coppice {

enum class Spread : std::uint8_t {
  even,
  fill_left,   ///< Full pages first: the next records will come after these.
  fill_right,  ///< Full pages last: the next records will come before these.
};

/// Sets `counts` to the entries of each page, with as few pages of `capacity` bytes as can be.
void partition(Layout layout, std::span<const Entry> entries, std::size_t capacity, Spread spread,
               std::vector<std::size_t>& counts);

}  // namespace coppice
