// The items of a page as plain values, and pages built from them.
#pragma once

#include <memory_resource>
#include <span>
#include <string_view>
#include <vector>

#include "page/node.hpp"

namespace coppice {

/// A record of a leaf, or a separator and child of a branch, with its whole key. While a multimap's
/// leaves are rebuilt, one entry may also stand for several adjacent values of a key.
struct Entry {
  std::string_view key;
  StoredBytes value;        ///< Several lie back to back.
  std::uint16_t count = 1;  ///< Of values.
  PageRef child = {};
  /// Where each value ends, as their run records it. Null for one value, and for a fixed width.
  const char* ends = nullptr;

  /// Where value `index` ends within `value`.
  [[nodiscard]] std::size_t end_of(std::size_t index) const {
    if (ends == nullptr) return (index + 1) * (value.size() / count);
    return value.size() -
           (load_u16(ends + (2 * (count - std::size_t{1}))) - load_u16(ends + (2 * index)));
  }
  [[nodiscard]] std::string_view first_value() const { return value.bytes().substr(0, end_of(0)); }
  [[nodiscard]] std::string_view last_value() const {
    return value.bytes().substr(count == 1 ? 0 : end_of(count - 2U));
  }
};

/// Memory that lasts for one operation.
using Scratch = std::pmr::monotonic_buffer_resource;

[[nodiscard]] std::string_view copy_to(Scratch& scratch, std::string_view bytes);
[[nodiscard]] inline StoredBytes copy_to(Scratch& scratch, StoredBytes value) {
  return StoredBytes(copy_to(scratch, value.bytes()), value.form());
}

/// Item `item` of `node`. Its views point into the page or into `scratch`.
[[nodiscard]] Entry entry_at(Node node, std::size_t item, Scratch& scratch);

/// Appends every item of `node`. Values of one key share an entry of up to `piece_size` bytes, so
/// that there are fewer entries, and fewer places to cut between them.
void append_entries(Node node, std::vector<Entry>& entries, Scratch& scratch,
                    std::size_t piece_size = 0);

/// Puts `record` among the entries from `first` on, with `item` of their records before it.
void insert_entry(std::vector<Entry>& entries, std::size_t first, std::size_t item,
                  const Entry& record);

/// Whether only a wide node can hold `entry`.
[[nodiscard]] inline bool is_long(Layout layout, const Entry& entry) {
  const bool is_pair = layout.format.is_multimap() && entry.count == 1;
  return entry.key.size() + (is_pair ? entry.value.size() : 0) > layout.short_key;
}

/// The most bytes that `entry` takes in a page. A long key or separator weighs as much as the
/// longest short one, so a wide node has as many items as an ordinary one would.
[[nodiscard]] inline std::size_t weight_of(Layout layout, const Entry& entry) {
  const std::size_t slot = kSlotSize + layout.extra_size();
  if (layout.is_branch()) {
    return slot + kCellHeaderSize +
           std::min(entry.key.size() + entry.value.size(), layout.short_key);
  }
  return slot + layout.span_of(std::min(entry.key.size(), layout.short_key), entry.value.size()) +
         (layout.strips_prefix() ? layout.alignment() - 1 : 0) +
         (layout.has_runs() && layout.format.value_width == 0 ? 2U * entry.count : 0);
}

/// The bytes that a page of exactly `entries` uses, or the weight of their wide node. A leaf of one
/// record may weigh more than a page.
[[nodiscard]] std::size_t bytes_needed(Layout layout, std::span<const Entry> entries);

/// The bytes of the wide node that `entries` need, in whole pages. Zero if none of them is long.
[[nodiscard]] std::size_t wide_size(Layout layout, std::size_t page_size,
                                    std::span<const Entry> entries);

/// How many of the first `entries` fit in `capacity` bytes. At least one.
[[nodiscard]] std::size_t count_fitting(Layout layout, std::span<const Entry> entries,
                                        std::size_t capacity);

/// What a parent needs to tell the page that starts with `right` from the one that ends with
/// `left`. Its views point into theirs.
[[nodiscard]] Entry separator_between(Layout layout, const Entry& left, const Entry& right);

/// Makes `page` hold `entries`, which must fit. It has their `wide_size`, or else one page. The
/// checksum field is left.
void build_node(char* page, unsigned page_shift, Layout layout, TableId table,
                std::span<const Entry> entries);

/// The header of a new `page` with no slots. It keeps the page's checksum field.
[[nodiscard]] NodeHeader new_header(const char* page, unsigned page_shift, Layout layout,
                                    TableId table, std::string_view prefix);

/// Writes the key and lengths of a cell, and returns where its value goes.
inline char* put_cell_key(char* cell, Layout layout, std::size_t prefix_length,
                          const Entry& entry) {
  store_u16(cell, entry.key.size());
  store_u16(cell + 2, entry.value.length_field());
  return put_key(cell + kCellHeaderSize,
                 after_front(layout.format.keys(), entry.key, layout.omitted(prefix_length)));
}

}  // namespace coppice
