// Turning typed keys and values into bytes that sort as they do, and back.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "coppice/error.hpp"

namespace coppice {

/// Turns a `T` into bytes that sort as it does, and back. There are codecs for integers, `bool`,
/// enums, `float`, `double`, strings, durations and time points, and for tuples, pairs and arrays
/// of any of them. Specialise it for your own types, with these two functions:
///
///     static void encode(const T& value, std::string& out);  // appends
///     static T decode(std::string_view& in);                 // consumes what `encode` appended
///
/// A table records the names of its types. Give yours one of up to 128 printable characters, or it
/// is recorded as "custom", like every other type that has none:
///
///     static std::string name();
///
/// No encoding may be a prefix of another, so that tuples sort by their first part first.
/// The built-in encodings are part of the format, and docs/format.md gives them.
template <class T>
struct Codec {
  static_assert(sizeof(T*) == 0, "this type has no codec: specialise coppice::Codec for it");
};

/// The name that a table records for `T`. Two built-in types have the same one if they have the
/// same bytes and meaning, as a pair and a tuple do, or an enum and its integer.
template <class T>
[[nodiscard]] std::string type_name() {
  if constexpr (requires { Codec<T>::name(); }) {
    return std::string(Codec<T>::name());
  } else {
    return "custom";
  }
}

namespace detail {

[[noreturn]] inline void fail_to_decode() {
  throw Error(Errc::invalid_argument,
              "coppice: a record does not decode as the types that its table was opened with");
}

/// The base of every built-in codec.
struct SortsAsBytes {};

template <class T>
concept IsText = std::same_as<T, std::string> || std::same_as<T, std::string_view> ||
                 std::same_as<std::decay_t<T>, const char*> || std::same_as<std::decay_t<T>, char*>;

template <class T>
[[nodiscard]] std::string_view text_of(const T& text) {
  if constexpr (std::is_array_v<T>) {
    return {std::begin(text), std::ranges::find(text, '\0')};
  } else {
    return text;
  }
}

/// The codec of a tuple or a pair: its parts in turn.
template <class Whole, class Indexes = std::make_index_sequence<std::tuple_size_v<Whole>>>
struct CodecOfParts;

template <class Whole, std::size_t... kIndexes>
struct CodecOfParts<Whole, std::index_sequence<kIndexes...>> : SortsAsBytes {
  template <std::size_t kIndex>
  using Part = Codec<std::remove_cvref_t<std::tuple_element_t<kIndex, Whole>>>;

  static std::string name() {
    std::string parts;
    ((parts += (kIndexes == 0 ? "" : ",") +
               type_name<std::remove_cvref_t<std::tuple_element_t<kIndexes, Whole>>>()),
     ...);
    return "tuple<" + parts + ">";
  }
  static void encode([[maybe_unused]] const Whole& value, [[maybe_unused]] std::string& out) {
    (Part<kIndexes>::encode(std::get<kIndexes>(value), out), ...);
  }
  static Whole decode([[maybe_unused]] std::string_view& in) {
    return Whole{Part<kIndexes>::decode(in)...};  // Braces evaluate left to right.
  }
};

}  // namespace detail

/// @cond
template <std::integral T>
struct Codec<T> : detail::SortsAsBytes {
  static std::string name() {
    return (kSign != 0 ? "int" : "uint") + std::to_string(8 * sizeof(T));
  }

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

template <>
struct Codec<bool> : detail::SortsAsBytes {
  static std::string name() { return "bool"; }
  static void encode(bool value, std::string& out) { out += value ? '\1' : '\0'; }

  static bool decode(std::string_view& in) {
    const std::uint8_t byte = Codec<std::uint8_t>::decode(in);
    if (byte > 1) detail::fail_to_decode();
    return byte == 1;
  }
};

template <class T>
  requires std::is_enum_v<T>
struct Codec<T> : detail::SortsAsBytes {
  using Number = std::underlying_type_t<T>;

  static std::string name() { return Codec<Number>::name(); }
  static void encode(T value, std::string& out) {
    Codec<Number>::encode(static_cast<Number>(value), out);
  }
  static T decode(std::string_view& in) { return static_cast<T>(Codec<Number>::decode(in)); }
};

/// IEEE 754's total order: -0 sorts before +0, and NaNs lie beyond the infinities.
template <class T>
  requires std::same_as<T, float> || std::same_as<T, double>
struct Codec<T> : detail::SortsAsBytes {
  static std::string name() { return "float" + std::to_string(8 * sizeof(T)); }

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

template <class Count, class Period>
struct Codec<std::chrono::duration<Count, Period>> : detail::SortsAsBytes {
  using Duration = std::chrono::duration<Count, Period>;

  static std::string name() {
    return "duration<" + type_name<Count>() + "," + std::to_string(Period::num) + "/" +
           std::to_string(Period::den) + ">";
  }
  static void encode(Duration value, std::string& out) { Codec<Count>::encode(value.count(), out); }
  static Duration decode(std::string_view& in) { return Duration(Codec<Count>::decode(in)); }
};

template <class Clock, class Duration>
struct Codec<std::chrono::time_point<Clock, Duration>> : detail::SortsAsBytes {
  using Time = std::chrono::time_point<Clock, Duration>;

  static std::string name() { return "time<" + type_name<Duration>() + ">"; }
  static void encode(Time value, std::string& out) {
    Codec<Duration>::encode(value.time_since_epoch(), out);
  }
  static Time decode(std::string_view& in) { return Time(Codec<Duration>::decode(in)); }
};

/// A literal or a view is encoded as the `std::string` with its text, and is decoded as that.
template <detail::IsText T>
struct Codec<T> : detail::SortsAsBytes {
  static std::string name() { return "string"; }
  static void encode(const T& value, std::string& out) {
    for (const char byte : detail::text_of(value)) {
      out += byte;
      if (byte == '\0') out += '\xFF';
    }
    out.append(2, '\0');
  }
};

template <>
struct Codec<std::string> : Codec<std::string_view> {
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
struct Codec<std::tuple<Parts...>> : detail::CodecOfParts<std::tuple<Parts...>> {};

// An element of a `std::vector<bool>` is a proxy. With libc++, so is a constant one.
template <class T>
  requires(std::is_class_v<T> && (std::same_as<T, std::vector<bool>::reference> ||
                                  std::same_as<T, std::vector<bool>::const_reference>))
struct Codec<T> : Codec<bool> {};

template <class First, class Second>
struct Codec<std::pair<First, Second>> : detail::CodecOfParts<std::pair<First, Second>> {};

template <class Part, std::size_t kCount>
struct Codec<std::array<Part, kCount>> : detail::SortsAsBytes {
  static std::string name() {
    return "array<" + type_name<Part>() + "," + std::to_string(kCount) + ">";
  }
  static void encode(const std::array<Part, kCount>& value, std::string& out) {
    for (const Part& part : value) Codec<Part>::encode(part, out);
  }
  static std::array<Part, kCount> decode(std::string_view& in) {
    std::array<Part, kCount> value{};
    for (Part& part : value) part = Codec<Part>::decode(in);
    return value;
  }
};

/// @endcond

/// The bytes of a whole key or value. A string on its own is stored as it is.
template <class T>
[[nodiscard]] std::string encode(const T& value) {
  if constexpr (detail::IsText<T>) {
    return std::string(detail::text_of(value));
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

}  // namespace coppice
