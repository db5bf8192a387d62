#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "coppice/cursor.hpp"
#include "coppice/export.hpp"
#include "coppice/handles.hpp"
#include "coppice/options.hpp"
#include "coppice/reports.hpp"
#include "coppice/value_reader.hpp"

namespace coppice {

/// A handle on an ordered set of records, cheap to copy. Once its transaction has ended or its
/// table is dropped, every call throws `Errc::stale_handle`.
///
/// A view may be passed straight to any call that changes a table.
class COPPICE_API Table {
 public:
  /// The value of `key`; in a multimap, its first. The view lasts until the transaction ends or
  /// releases its views, whatever changes meanwhile.
  [[nodiscard]] std::optional<std::string_view> get(std::string_view key) const;
  /// Sets `values[i]` to `get(keys[i])`. The lookups overlap, so this is faster than a loop.
  void get_many(std::span<const std::string_view> keys,
                std::span<std::optional<std::string_view>> values) const;
  /// Copies the value of `key` to where `room_for(its size)` says, which must not use the
  /// transaction. False if there is none. It is the fastest way to copy a large or compressed
  /// value.
  bool get_into(std::string_view key, const std::function<char*(std::size_t)>& room_for) const;
  /// The size of the value of `key`. A large value is not read.
  [[nodiscard]] std::optional<std::uint64_t> value_size(std::string_view key) const;
  /// The value of `key`, to read in ranges.
  [[nodiscard]] std::optional<ValueReader> open_value(std::string_view key) const;
  /// Whether `key` has a record. A large value is not read.
  [[nodiscard]] bool contains(std::string_view key) const;
  /// Whether a record has that key and that value.
  [[nodiscard]] bool contains(std::string_view key, std::string_view value) const;

  /// The number of records. In a multimap, each pair is one.
  [[nodiscard]] std::uint64_t size() const;
  [[nodiscard]] bool empty() const { return size() == 0; }
  /// How many records sort before `key`, in O(log n). `Cursor::seek_rank` is the inverse.
  [[nodiscard]] std::uint64_t rank(std::string_view key) const;

  /// The keys from `from` up to but not including `to`, in the table's order. No bound is no limit.
  [[nodiscard]] Range range(std::optional<std::string_view> from = {},
                            std::optional<std::string_view> to = {}) const;
  /// The keys that start with `prefix`. The key order must be `bytes` or `descending`.
  [[nodiscard]] Range prefix(std::string_view prefix) const;
  /// The records of one key: in a multimap, all its values.
  [[nodiscard]] Range equal_range(std::string_view key) const;
  /// A table is the range of all its records.
  [[nodiscard]] Iterator begin() const { return range().begin(); }
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }
  /// A cursor that is on no record yet.
  [[nodiscard]] Cursor cursor() const;

  /// Empty for the unnamed table.
  [[nodiscard]] std::string name() const;
  /// The kind of table that the store has recorded.
  [[nodiscard]] TableOptions options() const;
  /// Throws `Errc::invalid_argument` if the table has records, and has recorded other types for
  /// them. An empty name takes any type.
  void check_types(std::string_view key_type, std::string_view value_type) const;
  /// 65,535. A multimap's values may be as long.
  [[nodiscard]] std::size_t max_key_size() const;
  /// Reads every branch and leaf.
  [[nodiscard]] TableStats stats() const;

 private:
  friend detail::Internals;
  friend class MutableTable;
  friend class Transaction;
  template <class, class>
  friend class TypedTable;
  explicit Table(const detail::TableHandle& handle) : handle_(handle) {}
  /// The value of `key`, in a view that the next change ends, or else in `room`.
  [[nodiscard]] std::optional<std::string_view> peek(std::string_view key, std::string& room) const;

  detail::TableHandle handle_;
};

/// A table in a write transaction. A call that refuses its arguments changes nothing.
class COPPICE_API MutableTable : public Table {
 public:
  /// Sets the value of `key`. In a multimap, adds the pair unless it is there.
  void put(std::string_view key, std::string_view value);
  /// `put`, with a value from `source`, in little memory. With a `length`, it asks for just that
  /// many bytes, and refuses fewer. Without, a value of over 4 MiB waits in a temporary file. If
  /// `source` throws, nothing has changed. It may read the transaction, but must not change it.
  void put_stream(std::string_view key, const ValueSource& source,
                  std::optional<std::uint64_t> length = {});
  /// Adds the record. False, with no change, if the key is there; in a multimap, if the pair is.
  bool insert(std::string_view key, std::string_view value);
  /// Sets the value of `key`, and returns a copy of the value that it had. Not for a multimap.
  std::optional<std::string> exchange(std::string_view key, std::string_view value);
  /// Erases `key`, and returns a copy of the value that it had. Not for a multimap.
  std::optional<std::string> take(std::string_view key);
  /// Sets the value of `key` to `size` zero bytes, which the caller may overwrite until the
  /// transaction next changes or commits. Not for a multimap.
  [[nodiscard]] std::span<char> reserve(std::string_view key, std::size_t size);

  /// Appends what `next` returns, until it returns nothing, by building whole leaves that are
  /// `fill` full (0.1 to 1). Records must ascend, from after the table's last. It takes constant
  /// memory, and adds all or none. `next` must not change the transaction.
  void bulk_load(const std::function<std::optional<Record>()>& next, double fill = 1);

  /// Erases `key`, with all its values. False if it was absent.
  bool erase(std::string_view key);
  /// Erases one record, if it has that key and that value.
  bool erase(std::string_view key, std::string_view value);
  /// Erases a range of this table, whole subtrees at a time. Returns the number of records.
  std::uint64_t erase(const Range& range);
  /// Erases every record. The table and its options stay.
  void clear();

  /// Does `check_types`, and records each name that is not empty.
  void claim_types(std::string_view key_type, std::string_view value_type);
  /// Records these names in place of any others. An empty one leaves that type unrecorded.
  void set_types(std::string_view key_type, std::string_view value_type);

  /// A cursor that can change records, and is on no record yet.
  [[nodiscard]] MutableCursor cursor();
  using Table::cursor;

 private:
  friend detail::Internals;
  friend class WriteTxn;
  explicit MutableTable(const detail::TableHandle& handle) : Table(handle) {}
  [[nodiscard]] std::optional<std::string> copy_old_value(std::string_view key) const;
};

}  // namespace coppice
