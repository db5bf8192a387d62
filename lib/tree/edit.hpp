// Putting and erasing records. Each call is one operation of `editor`, begun by the caller.
#pragma once

#include <span>
#include <string_view>

#include "tree/tree_editor.hpp"

namespace coppice {

enum class IfPresent : std::uint8_t {
  overwrite,
  /// If a custom order calls unlike keys equal, a value as long as the old one keeps the old key.
  overwrite_under_old_key,
  keep,
};

/// Where a path ends: between two records, or on one that is to be replaced.
enum class Landing : std::uint8_t { in_gap, on_record };

/// A value in the form that its table stores.
struct NewValue {
  std::string_view bytes;
  const BlobRef* written = nullptr;  ///< In place of `bytes`, if it is in the file already.
};

/// Whether a value of `size` bytes under `key` lies in an extent of its own, but for a multimap's.
[[nodiscard]] inline bool is_large(std::size_t page_size, std::string_view key, std::size_t size) {
  return size > max_inline_size(page_size) - std::min(key.size(), max_short_key(page_size));
}

/// The record as a leaf will hold it, in memory that no change to the tree can disturb.
[[nodiscard]] Entry stored_form(PageTxn& page_txn, Scratch& scratch, std::string_view key,
                                const NewValue& new_value, NodeFormat format);

/// The most pages that putting such a record can add to those that are dirty.
[[nodiscard]] std::uint64_t most_pages_for_put(const PageTxn& page_txn, const Tree& tree,
                                               std::string_view key, std::size_t value_size);

/// Returns whether the tree changed. The views may point into the tree itself. `rank`, if given,
/// is set to that of the record, be it the new one or the one that was kept.
bool put(TreeEditor& editor, std::string_view key, const NewValue& value, IfPresent if_present,
         std::uint64_t* rank = nullptr);

/// Puts the record if `key` sorts after every key in the tree, and returns whether it did.
bool append(TreeEditor& editor, std::string_view key, const NewValue& value);

/// Erases the record that `probe` finds, if any.
bool erase(TreeEditor& editor, const Probe& probe);

// The calls below compare nothing. The first three work where the editor's path ends.

/// Replaces the record by one that sorts in its place. Not for a multimap.
void replace_here(TreeEditor& editor, std::string_view key, const NewValue& value);

/// Puts a zeroed value, and returns it. In a multimap
/// it must be the only value of `key`.
[[nodiscard]] std::span<char> reserve_here(TreeEditor& editor, std::string_view key,
                                           std::size_t size, Landing landing);

/// Erases `count` records, which lie in one leaf.
void erase_here(TreeEditor& editor, std::size_t count = 1);

/// Erases the records of rank [first, last), which exist. Only the leaves at either end, and those
/// with large values, are read.
void erase_ranks(TreeEditor& editor, std::uint64_t first, std::uint64_t last);

}  // namespace coppice
