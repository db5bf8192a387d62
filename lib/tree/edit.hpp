// Putting and erasing records. Each call is one operation of `shaper`, begun by the caller.
#pragma once

#include <span>
#include <string_view>

#include "tree/reshaper.hpp"

namespace coppice {

enum class IfPresent : std::uint8_t { overwrite, keep };

/// Whether a value of `size` bytes under `key` lies in an extent of its own.
[[nodiscard]] inline bool is_large(std::size_t page_size, std::string_view key, std::size_t size) {
  return size > max_inline_size(page_size) - key.size();
}

/// The record as a leaf will hold it, in memory that no change to the tree can disturb.
[[nodiscard]] Entry stored_form(Draft& draft, Scratch& scratch, std::string_view key,
                                std::string_view value);

/// Returns whether the tree changed. The views may point into the tree itself.
bool put(Reshaper& shaper, std::string_view key, std::string_view value, IfPresent if_present);

/// Puts the record if `key` sorts after every key in the tree, and returns whether it did.
bool append(Reshaper& shaper, std::string_view key, std::string_view value);

/// Gives `key` a zeroed value, and returns it. Not for a multimap.
[[nodiscard]] std::span<char> reserve(Reshaper& shaper, std::string_view key, std::size_t size);

/// Erases the record that `probe` finds, if any.
bool erase(Reshaper& shaper, const Probe& probe);

/// Erases the records of rank [first, last), which exist. Only the leaves at either end, and those
/// with large values, are read.
void erase_ranks(Reshaper& shaper, std::uint64_t first, std::uint64_t last);

}  // namespace coppice
