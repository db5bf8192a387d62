// Changing records, with the checks and the bookkeeping that every change needs.
//
// A call that refuses its arguments, or finds no room under the size limit, changes nothing.
#pragma once

#include <span>
#include <string_view>

#include "coppice/value_reader.hpp"
#include "db/txn_state.hpp"
#include "tree/edit.hpp"
#include "tree/tree_cursor.hpp"

namespace coppice::detail {

/// Returns whether the table changed. `rank`, if given, is set to that of the record, be it the new
/// one or the one that was kept.
bool put_record(const TableHandle& handle, std::string_view key, std::string_view value,
                IfPresent if_present, std::uint64_t* rank = nullptr);

/// See `MutableTable::put_stream`.
void put_streamed(const TableHandle& handle, std::string_view key, const ValueSource& source,
                  std::optional<std::uint64_t> length);

/// Puts the record only if its key sorts after every other, which spares it the search.
bool append_record(const TableHandle& handle, std::string_view key, std::string_view value);

/// Gives `key` a zeroed value, and returns it. In a multimap, `key` must be absent.
[[nodiscard]] std::span<char> reserve_record(const TableHandle& handle, std::string_view key,
                                             std::size_t size, std::uint64_t* rank = nullptr);

bool erase_record(const TableHandle& handle, const Probe& probe);

// The calls below compare nothing, and so need no comparator.

/// Gives the record another value if that changes nothing else: it is as long as the old one, and
/// the leaf is writable. No cursor goes stale. Not for a multimap.
[[nodiscard]] inline bool try_overwrite_at(const TableHandle& handle, const TreeCursor& at,
                                           std::string_view value) {
  const Tree& tree = table_of(handle).tree;
  if (at.has_indirect_value() || at.value_size() != value.size() ||
      !handle.txn.state->store().page_txn().is_writable(tree.ref_at(at.path(), 0))) {
    return false;
  }
  move_bytes(DirtyNode::writable(at.value().data()), value);
  return true;
}

/// Each replaces a record by one that sorts in its place. Not for a multimap.
/// The first returns whether `at` is on the new record. If not, it has to start from the root.
bool replace_record_at(const TableHandle& handle, TreeCursor& at, std::string_view key,
                       std::string_view value);
[[nodiscard]] std::span<char> reserve_record_at(const TableHandle& handle, std::uint64_t rank,
                                                std::string_view key, std::size_t size);

/// Returns whether `at` is on the next record. If not, it has to start from the root.
bool erase_record_at(const TableHandle& handle, TreeCursor& at);

/// Erases the records of rank [first, last), and returns their number.
std::uint64_t erase_records(const TableHandle& handle, std::uint64_t first, std::uint64_t last);

}  // namespace coppice::detail
