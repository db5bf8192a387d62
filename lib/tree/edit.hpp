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

/// The most pages that putting such a record can add to those that are dirty.
[[nodiscard]] std::uint64_t most_pages_for_put(const Draft& draft, const Tree& tree,
                                               std::string_view key, std::size_t value_size);

/// Returns whether the tree changed. The views may point into the tree itself. `rank`, if given,
/// is set to that of the record, be it the new one or the one that was kept.
bool put(Reshaper& shaper, std::string_view key, std::string_view value, IfPresent if_present,
         std::uint64_t* rank = nullptr);

/// Puts the record if `key` sorts after every key in the tree, and returns whether it did.
bool append(Reshaper& shaper, std::string_view key, std::string_view value);

/// Erases the record that `probe` finds, if any.
bool erase(Reshaper& shaper, const Probe& probe);

// The calls below compare nothing. The first three work where the shaper's path ends.

/// Replaces the record by one that sorts in its place. Not for a multimap.
void replace_here(Reshaper& shaper, std::string_view key, std::string_view value);

/// Puts a zeroed value, in place of the record there if `replaces`, and returns it. In a multimap
/// it must be the only value of `key`.
[[nodiscard]] std::span<char> reserve_here(Reshaper& shaper, std::string_view key, std::size_t size,
                                           bool replaces);

void erase_here(Reshaper& shaper);

/// Erases the records of rank [first, last), which exist. Only the leaves at either end, and those
/// with large values, are read.
void erase_ranks(Reshaper& shaper, std::uint64_t first, std::uint64_t last);

}  // namespace coppice
