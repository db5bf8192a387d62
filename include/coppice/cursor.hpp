#pragma once

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "coppice/export.hpp"
#include "coppice/handles.hpp"
#include "coppice/value_reader.hpp"

namespace coppice {

/// Views of a key and its value, from a cursor or an iterator. In a read transaction they last
/// until it ends. In a write transaction they last until their cursor has moved and the transaction
/// has changed, whichever is later. `Transaction::release_views` ends them early.
struct Record {
  std::string_view key;
  std::string_view value;

  friend bool operator==(const Record&, const Record&) = default;
};

/// A place in a table. Each move returns whether the cursor is then on a record.
///
/// A cursor keeps its place while its transaction changes the table. If its record is erased, it is
/// left in the gap, from which `next` and `previous` go to the records on either side.
class COPPICE_API Cursor {
 public:
  Cursor(Cursor&& other) noexcept;
  Cursor& operator=(Cursor&& other) noexcept;
  ~Cursor();

  /// Moves to the first record. Returns false if the table is empty.
  bool first();
  /// Moves to the last record. Returns false if the table is empty.
  bool last();
  /// From a new cursor, or from before the first record, this goes to the first.
  bool next();
  /// From a new cursor, or from past the last record, this goes to the last.
  bool previous();
  /// To the first record of the next key. It differs from `next` only in a multimap.
  bool next_key();
  /// To the last record of the previous key.
  bool previous_key();

  /// To the first record whose key is not before `key`.
  bool seek(std::string_view key);
  /// In a multimap, to the first record that is not before the pair.
  bool seek(std::string_view key, std::string_view value);
  /// To the record that has `rank` records before it, in O(log n).
  bool seek_rank(std::uint64_t rank);

  /// Whether the cursor is on a record. If not, the calls below throw.
  [[nodiscard]] explicit operator bool() const;
  /// This view and the next last as `Record` says.
  [[nodiscard]] std::string_view key() const;
  /// A large value is only read, and checked, when it is asked for.
  [[nodiscard]] std::string_view value() const;
  /// See `Table::value_size` and `Table::open_value`.
  [[nodiscard]] std::uint64_t value_size() const;
  [[nodiscard]] ValueReader open_value() const;
  /// How many records lie before this one, in O(log n).
  [[nodiscard]] std::uint64_t rank() const;

 private:
  friend class MutableCursor;
  friend class Table;
  explicit Cursor(const detail::TableHandle& table);

  std::unique_ptr<detail::CursorState> state_;
};

/// A cursor in a write transaction.
class COPPICE_API MutableCursor : public Cursor {
 public:
  /// Erases the record, and leaves the cursor in the gap.
  void erase();
  /// Gives the record another value, and stays on it. It needs no search, so it is faster than
  /// `MutableTable::put`. Not for a multimap, whose values decide the order.
  void set_value(std::string_view value);

 private:
  friend class MutableTable;
  explicit MutableCursor(const detail::TableHandle& table) : Cursor(table) {}
};

class Iterator;
class KeyRange;

/// Adjacent records of a table, as an input range. It owns copies of its bounds.
class COPPICE_API Range {
 public:
  /// Seeks the first record, as the table is now. A range can be walked any number of times.
  [[nodiscard]] Iterator begin() const;
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }

  /// This range's records, in the other direction.
  [[nodiscard]] Range reversed() const;
  /// The exact number of records, in O(log n).
  [[nodiscard]] std::uint64_t count() const;
  /// Whether it has no record, in O(log n).
  [[nodiscard]] bool empty() const { return count() == 0; }
  /// The key of each record. No large value is read. A multimap's key comes once for each value.
  [[nodiscard]] KeyRange keys() const;

 private:
  friend class Iterator;
  friend class Table;
  friend class MutableTable;

  /// The place just before, or just after, every record with the key.
  struct Bound {
    std::string key;
    bool after = false;
  };

  Range() = default;
  /// The rank of its first record, and the rank after its last.
  [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> ranks() const;

  detail::TableHandle table_;
  std::optional<Bound> first_;
  std::optional<Bound> last_;
  bool reversed_ = false;
};

/// Steps through a range. Like a cursor, it keeps its place while the table changes.
class COPPICE_API Iterator {
 public:
  using value_type = Record;
  using difference_type = std::ptrdiff_t;

  Iterator(Iterator&& other) noexcept;
  Iterator& operator=(Iterator&& other) noexcept;
  ~Iterator();

  /// Throws if the record has been erased since the last step.
  [[nodiscard]] Record operator*() const;
  Iterator& operator++();
  void operator++(int) { ++*this; }
  [[nodiscard]] bool operator==(std::default_sentinel_t /*end*/) const { return done_; }

 private:
  friend class KeyRange;
  friend class Range;
  template <class, class>
  friend class TypedRange;
  explicit Iterator(const Range& range);
  /// The record, in views that the next step or change ends.
  [[nodiscard]] Record peek() const;
  [[nodiscard]] std::string_view key() const;
  [[nodiscard]] bool is_past_stop() const;

  std::unique_ptr<detail::CursorState> state_;
  std::optional<Range::Bound> stop_;
  bool reversed_;
  bool done_ = false;
};

/// The keys of a `Range`, as an input range of views that last as `Record` says.
class COPPICE_API KeyRange {
 public:
  class Iterator {
   public:
    using value_type = std::string_view;
    using difference_type = std::ptrdiff_t;

    [[nodiscard]] std::string_view operator*() const { return records_.key(); }
    Iterator& operator++() {
      ++records_;
      return *this;
    }
    void operator++(int) { ++*this; }
    [[nodiscard]] bool operator==(std::default_sentinel_t end) const { return records_ == end; }

   private:
    friend class KeyRange;
    explicit Iterator(const Range& range) : records_(range.begin()) {}

    coppice::Iterator records_;
  };

  [[nodiscard]] Iterator begin() const { return Iterator(records_); }
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }

 private:
  friend class Range;
  explicit KeyRange(Range records) : records_(std::move(records)) {}

  Range records_;
};

}  // namespace coppice
