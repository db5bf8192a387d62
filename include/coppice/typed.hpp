// Tables of typed keys and values, as a thin layer over tables of bytes.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "coppice/codec.hpp"
#include "coppice/error.hpp"
#include "coppice/table.hpp"

namespace coppice {

namespace detail {

/// The keys between two bounds, in the order of their bytes, in a table that has another order.
struct KeysToSort {
  Table table;
  std::optional<std::string> from;
  std::optional<std::string> to;

  /// Each key once, the last first.
  [[nodiscard]] std::vector<std::string> collect() const {
    std::vector<std::string> keys;
    for (Cursor cursor = table.cursor(); cursor.next_key();) {
      const std::string_view key = cursor.key();
      if ((!from || key >= *from) && (!to || key < *to)) keys.emplace_back(key);
    }
    std::ranges::sort(keys, std::greater<>());
    return keys;
  }
};

}  // namespace detail

/// Records of a typed table, as an input range of `std::pair<Key, Value>`. The pairs are copies.
template <class Key, class Value>
class TypedRange : public std::ranges::view_interface<TypedRange<Key, Value>> {
 public:
  /// Steps through a `TypedRange`. Reading a record throws as `decode` does.
  class Iterator {
   public:
    using value_type = std::pair<Key, Value>;
    using difference_type = std::ptrdiff_t;

    [[nodiscard]] value_type operator*() const {
      const Record record = *at_.value();  // NOLINT(bugprone-unchecked-optional-access): it throws.
      return {coppice::decode<Key>(record.key), coppice::decode<Value>(record.value)};
    }
    Iterator& operator++() {
      if (at_) ++*at_;
      take_next_key();
      return *this;
    }
    void operator++(int) { ++*this; }
    [[nodiscard]] bool operator==(std::default_sentinel_t end) const { return !at_ || *at_ == end; }

   private:
    friend class TypedRange;
    explicit Iterator(const Range& records) : at_(records.begin()) {}
    explicit Iterator(const detail::KeysToSort& keys)
        : table_(keys.table), later_keys_(keys.collect()) {
      take_next_key();
    }

    /// Goes on to the next of the sorted keys, once the last has no more records.
    void take_next_key() {
      while (table_ && !later_keys_.empty() && *this == std::default_sentinel) {
        at_ = table_->equal_range(later_keys_.back()).begin();
        later_keys_.pop_back();
      }
    }

    std::optional<coppice::Iterator> at_;
    std::optional<Table> table_;
    std::vector<std::string> later_keys_;
  };

  /// Seeks the first record, as the table is now. A range can be walked any number of times.
  [[nodiscard]] Iterator begin() const {
    return std::visit([](const auto& source) { return Iterator(source); }, source_);
  }
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }
  /// Whether it has no record.
  [[nodiscard]] bool empty() const { return begin() == end(); }

 private:
  template <class, class>
  friend class TypedTable;
  using Source = std::variant<Range, detail::KeysToSort>;
  explicit TypedRange(Source source) : source_(std::move(source)) {}

  Source source_;
};

/// A table seen through codecs. The store does not record the types.
///
/// Give it a table with the default order, or `order::descending`. The built-in codecs put a
/// number's most significant byte first, and `order::integer` expects the opposite. On such a table
/// a range is still right, but it has to read every key and sort those that it covers.
template <class Key, class Value>
class TypedTable {
 public:
  /// It lasts as long as `table` does.
  explicit TypedTable(const Table& table) : table_(table) {}

  /// As `Table::get`, but a copy. Throws as `decode` does.
  [[nodiscard]] std::optional<Value> get(const Key& key) const {
    return decoded_value(table_.get(coppice::encode(key)));
  }
  /// Whether `key` has a record.
  [[nodiscard]] bool contains(const Key& key) const {
    return table_.contains(coppice::encode(key));
  }
  /// Whether a record has that key and that value.
  [[nodiscard]] bool contains(const Key& key, const Value& value) const {
    return table_.contains(coppice::encode(key), coppice::encode(value));
  }
  /// The number of records.
  [[nodiscard]] std::uint64_t size() const { return table_.size(); }
  [[nodiscard]] bool empty() const { return table_.empty(); }

  /// The keys from `from` up to but not including `to`. No bound is no limit.
  [[nodiscard]] TypedRange<Key, Value> range(const std::optional<Key>& from = {},
                                             const std::optional<Key>& to = {}) const {
    const auto bound = [](const std::optional<Key>& key) {
      return key ? std::optional(coppice::encode(*key)) : std::nullopt;
    };
    if (kIsMisread<Key> && table_.options().key_order == order::integer) {
      return TypedRange<Key, Value>(detail::KeysToSort{table_, bound(from), bound(to)});
    }
    return decoded(table_.range(bound(from), bound(to)));
  }
  /// The records of one key: in a multimap, all its values. It refuses a multimap whose values have
  /// `order::integer`, as they would come out of order.
  [[nodiscard]] TypedRange<Key, Value> equal_range(const Key& key) const {
    if (kIsMisread<Value> && table_.options().value_order == order::integer) {
      throw Error(Errc::invalid_argument,
                  "coppice: typed values do not sort as order::integer expects; create the table "
                  "with the default order, or read it with decoded(untyped().equal_range(...))");
    }
    return decoded(table_.equal_range(coppice::encode(key)));
  }
  /// The records whose key, a tuple or a pair, starts with these parts. For a key that is a string,
  /// it takes the start of that string.
  template <class... Parts>
  [[nodiscard]] TypedRange<Key, Value> prefix(const Parts&... parts) const {
    if constexpr (std::same_as<Key, std::string>) {
      return decoded(table_.prefix(parts...));
    } else {
      return decoded(table_.prefix(encode_parts(std::index_sequence_for<Parts...>(), parts...)));
    }
  }
  /// A table is the range of all its records.
  [[nodiscard]] auto begin() const { return range().begin(); }
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }

  /// Any range of the table, such as a reversed one, as pairs.
  [[nodiscard]] static TypedRange<Key, Value> decoded(Range records) {
    return TypedRange<Key, Value>(std::move(records));
  }

  /// The same table, for what this class does not offer.
  [[nodiscard]] const Table& untyped() const { return table_; }

 private:
  template <class, class>
  friend class MutableTypedTable;

  /// Whether `order::integer` would read a `T`'s bytes the wrong way round.
  template <class T>
  static constexpr bool kIsMisread =
      std::derived_from<Codec<T>, detail::SortsAsBytes> && !detail::BuiltInText<T>;

  static std::optional<Value> decoded_value(std::optional<std::string_view> bytes) {
    return bytes ? std::optional<Value>(coppice::decode<Value>(*bytes)) : std::nullopt;
  }

  template <std::size_t... kIndexes>
  static std::string encode_parts(std::index_sequence<kIndexes...> /*indexes*/,
                                  const std::tuple_element_t<kIndexes, Key>&... parts) {
    std::string bytes;
    (Codec<std::tuple_element_t<kIndexes, Key>>::encode(parts, bytes), ...);
    return bytes;
  }

  Table table_;
};

/// The same in a write transaction. Each call encodes its arguments for `MutableTable`'s own.
template <class Key, class Value>
class MutableTypedTable : public TypedTable<Key, Value> {
 public:
  explicit MutableTypedTable(const MutableTable& table)
      : TypedTable<Key, Value>(table), mutable_(table) {}

  void put(const Key& key, const Value& value) {
    mutable_.put(coppice::encode(key), coppice::encode(value));
  }
  bool insert(const Key& key, const Value& value) {
    return mutable_.insert(coppice::encode(key), coppice::encode(value));
  }
  bool erase(const Key& key) { return mutable_.erase(coppice::encode(key)); }
  bool erase(const Key& key, const Value& value) {
    return mutable_.erase(coppice::encode(key), coppice::encode(value));
  }
  /// If the old value does not decode, this and `take` throw and change nothing.
  std::optional<Value> exchange(const Key& key, const Value& value) {
    const std::string bytes = coppice::encode(key);
    std::optional<Value> old = this->decoded_value(mutable_.get(bytes));
    mutable_.exchange(bytes, coppice::encode(value));
    return old;
  }
  std::optional<Value> take(const Key& key) {
    const std::string bytes = coppice::encode(key);
    std::optional<Value> old = this->decoded_value(mutable_.get(bytes));
    mutable_.take(bytes);
    return old;
  }

 private:
  MutableTable mutable_;
};

}  // namespace coppice
