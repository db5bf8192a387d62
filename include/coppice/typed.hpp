// Tables of typed keys and values, as a thin layer over tables of bytes.
#pragma once

#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>

#include "coppice/error.hpp"
#include "coppice/table.hpp"

namespace coppice {

/// Turns a `T` into bytes that sort as it does, and back. Specialise it for your own types, with
///
///     static void encode(const T& value, std::string& out);  // appends
///     static T decode(std::string_view& in);                 // consumes what `encode` appended
///
/// No encoding may be a prefix of another, so that tuples sort by their first part first.
/// The built-in encodings are part of the format, and docs/format.md gives them.
template <class T>
struct Codec;

namespace detail {

[[noreturn]] inline void fail_to_decode() {
  throw Error(Errc::invalid_argument,
              "coppice: a record does not decode as the types that its table was opened with");
}

}  // namespace detail

template <class T>
  requires std::integral<T> && (!std::same_as<T, bool>)
struct Codec<T> {
  static void encode(T value, std::string& out) {
    const std::uint64_t bits = static_cast<std::make_unsigned_t<T>>(value) ^ kSign;
    for (std::size_t byte = sizeof(T); byte-- > 0;) out += static_cast<char>(bits >> (8 * byte));
  }

  static T decode(std::string_view& in) {
    if (in.size() < sizeof(T)) detail::fail_to_decode();
    std::uint64_t bits = 0;
    for (const char byte : in.substr(0, sizeof(T))) {
      bits = (bits << 8U) | static_cast<unsigned char>(byte);
    }
    in.remove_prefix(sizeof(T));
    return static_cast<T>(bits ^ kSign);
  }

 private:
  static_assert(sizeof(T) <= sizeof(std::uint64_t));
  // Plain `char` is signed on some processors only, and a store must read the same on all.
  static constexpr std::uint64_t kSign =
      std::is_signed_v<T> && !std::same_as<T, char> ? std::uint64_t{1} << ((8 * sizeof(T)) - 1) : 0;
};

/// IEEE 754's total order: -0 sorts before +0, and NaNs lie beyond the infinities.
template <class T>
  requires std::same_as<T, float> || std::same_as<T, double>
struct Codec<T> {
  static void encode(T value, std::string& out) {
    const auto bits = std::bit_cast<Bits>(value);
    Codec<Bits>::encode((bits & kSign) != 0 ? ~bits : bits | kSign, out);
  }

  static T decode(std::string_view& in) {
    const Bits bits = Codec<Bits>::decode(in);
    return std::bit_cast<T>((bits & kSign) != 0 ? bits ^ kSign : ~bits);
  }

 private:
  using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  static constexpr Bits kSign = Bits{1} << ((8 * sizeof(T)) - 1);
};

template <>
struct Codec<std::string> {
  static void encode(std::string_view value, std::string& out) {
    for (const char byte : value) {
      out += byte;
      if (byte == '\0') out += '\xFF';
    }
    out.append(2, '\0');
  }

  static std::string decode(std::string_view& in) {
    for (std::string value;; value += '\0') {
      const std::size_t zero = in.find('\0');
      if (zero == std::string_view::npos || zero + 1 == in.size()) detail::fail_to_decode();
      value += in.substr(0, zero);
      const char mark = in[zero + 1];
      in.remove_prefix(zero + 2);
      if (mark == '\0') return value;
      if (mark != '\xFF') detail::fail_to_decode();
    }
  }
};

template <class... Parts>
struct Codec<std::tuple<Parts...>> {
  static void encode(const std::tuple<Parts...>& value, std::string& out) {
    std::apply([&](const Parts&... parts) { (Codec<Parts>::encode(parts, out), ...); }, value);
  }

  static std::tuple<Parts...> decode(std::string_view& in) {
    return std::tuple<Parts...>{Codec<Parts>::decode(in)...};  // Braces evaluate left to right.
  }
};

/// The bytes of a whole key or value. A string on its own is stored as it is.
template <class T>
[[nodiscard]] std::string encode(const T& value) {
  if constexpr (std::same_as<T, std::string>) {
    return value;
  } else {
    std::string bytes;
    Codec<T>::encode(value, bytes);
    return bytes;
  }
}

/// The inverse of `encode`. Throws `Errc::invalid_argument` if `bytes` are not a `T`.
template <class T>
[[nodiscard]] T decode(std::string_view bytes) {
  if constexpr (std::same_as<T, std::string>) {
    return T(bytes);
  } else {
    T value = Codec<T>::decode(bytes);
    if (!bytes.empty()) detail::fail_to_decode();
    return value;
  }
}

/// A table seen through codecs. The store does not record the types.
template <class Key, class Value>
class TypedTable {
 public:
  explicit TypedTable(const Table& table) : table_(table) {}

  /// As `Table::get`, but a copy. Throws as `decode` does.
  [[nodiscard]] std::optional<Value> get(const Key& key) const {
    const std::optional<std::string_view> bytes = table_.get(coppice::encode(key));
    return bytes ? std::optional(coppice::decode<Value>(*bytes)) : std::nullopt;
  }

  /// As `Table::range`, but of `std::pair<Key, Value>`.
  [[nodiscard]] auto range(const std::optional<Key>& from = {},
                           const std::optional<Key>& to = {}) const {
    const auto bound = [](const std::optional<Key>& key) {
      return key ? std::optional(coppice::encode(*key)) : std::nullopt;
    };
    return decoded(table_.range(bound(from), bound(to)));
  }

  /// Any range of the table, such as a reversed one, as pairs.
  [[nodiscard]] static auto decoded(Range records) {
    return std::views::transform(std::move(records), [](const Record& record) {
      return std::pair(coppice::decode<Key>(record.key), coppice::decode<Value>(record.value));
    });
  }

  /// The same table, for what this class does not offer.
  [[nodiscard]] const Table& untyped() const { return table_; }

 private:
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

 private:
  MutableTable mutable_;
};

}  // namespace coppice
