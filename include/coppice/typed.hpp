// Tables of typed keys and values, as a thin layer over tables of bytes.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

#include "coppice/codec.hpp"
#include "coppice/error.hpp"
#include "coppice/table.hpp"

namespace coppice {
namespace detail {

template <class T>
[[nodiscard]] std::string_view name_of() {
  // It is never freed, as a table may be opened while the process exits.
  static const std::string* const kName = new std::string(type_name<T>());
  return *kName;
}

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
      const Record record = at_.peek();
      return {coppice::decode<Key>(record.key), coppice::decode<Value>(record.value)};
    }
    Iterator& operator++() {
      ++at_;
      return *this;
    }
    void operator++(int) { ++*this; }
    [[nodiscard]] bool operator==(std::default_sentinel_t end) const { return at_ == end; }

   private:
    friend class TypedRange;
    explicit Iterator(const Range& records) : at_(records.begin()) {}

    coppice::Iterator at_;
  };

  /// Seeks the first record, as the table is now. A range can be walked any number of times.
  [[nodiscard]] Iterator begin() const { return Iterator(records_); }
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }
  /// Whether it has no record.
  [[nodiscard]] bool empty() const { return begin() == end(); }

 private:
  template <class, class>
  friend class TypedTable;
  explicit TypedRange(Range records) : records_(std::move(records)) {}

  Range records_;
};

/// A table seen through codecs. The store records their names, and refuses others.
///
/// Give it a table with the default order, or `order::descending`. The built-in codecs put a
/// number's most significant byte first, and `order::integer` expects the opposite. On such a table
/// a range would be wrong, and so is refused.
template <class Key, class Value>
class TypedTable {
 public:
  /// It lasts as long as `table` does. Throws as `Table::check_types` does.
  explicit TypedTable(const Table& table) : table_(table) {
    table.check_types(detail::name_of<Key>(), detail::name_of<Value>());
  }

  /// As `Table::get`, but a copy. Throws as `decode` does.
  [[nodiscard]] std::optional<Value> get(const Key& key) const {
    return value_of(coppice::encode(key));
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
    refuse_if_misread<Key>(&TableOptions::key_order);
    return decoded(table_.range(bound(from), bound(to)));
  }
  /// The records of one key: in a multimap, all its values. It refuses a multimap whose values have
  /// `order::integer`, as they would come out of order.
  [[nodiscard]] TypedRange<Key, Value> equal_range(const Key& key) const {
    refuse_if_misread<Value>(&TableOptions::value_order);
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

  /// This table as bytes, for what this class does not offer.
  [[nodiscard]] const Table& untyped() const { return table_; }

 private:
  template <class, class>
  friend class MutableTypedTable;

  /// Throws if `order::integer` would read a `T`'s bytes the wrong way round.
  template <class T>
  void refuse_if_misread(std::string TableOptions::* which) const {
    if (std::derived_from<Codec<T>, detail::SortsAsBytes> && !detail::IsText<T> &&
        table_.options().*which == order::integer) {
      throw Error(
          Errc::invalid_argument,
          "coppice: typed keys and values do not sort as order::integer expects; create the "
          "table with the default order, or pass a range of untyped() to decoded()");
    }
  }

  [[nodiscard]] std::optional<Value> value_of(std::string_view key) const {
    std::string room;
    const std::optional<std::string_view> bytes = table_.peek(key, room);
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

/// A typed table in a write transaction. Each call encodes its arguments for `MutableTable`'s own.
template <class Key, class Value>
class MutableTypedTable : public TypedTable<Key, Value> {
 public:
  /// Records the types, as `MutableTable::claim_types` does.
  explicit MutableTypedTable(const MutableTable& table)
      : TypedTable<Key, Value>(table), mutable_(table) {
    mutable_.claim_types(detail::name_of<Key>(), detail::name_of<Value>());
  }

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
    std::optional<Value> old = this->value_of(bytes);
    mutable_.exchange(bytes, coppice::encode(value));
    return old;
  }
  std::optional<Value> take(const Key& key) {
    const std::string bytes = coppice::encode(key);
    std::optional<Value> old = this->value_of(bytes);
    mutable_.take(bytes);
    return old;
  }

 private:
  MutableTable mutable_;
};

}  // namespace coppice
