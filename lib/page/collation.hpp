// The orders of keys and values, and what pages can derive from them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

#include "coppice/options.hpp"
#include "page/bytes.hpp"

namespace coppice {

/// An order, as far as a page needs to know it. Native integers are `from_end`. Nothing can be
/// derived from an `opaque` order: its prefixes are empty and its heads all equal.
///
/// Below, a key's "front" is the end that is compared first.
enum class Collation : std::uint8_t { bytes, descending, from_end, opaque };

/// Up to four bytes of a key as a number. Of two keys, the one with the lower head sorts first.
using Head = std::int32_t;
constexpr std::size_t kHeadSize = sizeof(Head);

/// Orders two strings by a word of each that decides, or else by their lengths.
[[nodiscard]] inline int compare_words(std::uint64_t x, std::uint64_t y, std::size_t a_size,
                                       std::size_t b_size) {
  const int by_bytes = static_cast<int>(x > y) - static_cast<int>(x < y);
  return (2 * by_bytes) + static_cast<int>(a_size > b_size) - static_cast<int>(a_size < b_size);
}

/// `memcmp` order, with no call for short keys.
[[nodiscard]] inline int compare_bytes(std::string_view a, std::string_view b) {
  const std::size_t shared = std::min(a.size(), b.size());
  std::uint64_t x = 0;
  std::uint64_t y = 0;
  if (shared < 8) {
    x = load_short({a.data(), shared});
    y = load_short({b.data(), shared});
  } else if (shared > 32) {
    if (const int side = std::memcmp(a.data(), b.data(), shared); side != 0) return side;
  } else {
    std::size_t at = 0;
    while (at + 8 < shared && load<std::uint64_t>(&a[at]) == load<std::uint64_t>(&b[at])) at += 8;
    x = load<std::uint64_t>(&a[std::min(at, shared - 8)]);
    y = load<std::uint64_t>(&b[std::min(at, shared - 8)]);
  }
  return compare_words(__builtin_bswap64(x), __builtin_bswap64(y), a.size(), b.size());
}

[[nodiscard]] inline int compare_from_end(std::string_view a, std::string_view b) {
  const std::size_t shared = std::min(a.size(), b.size());
  const char* const x = a.data() + (a.size() - shared);
  const char* const y = b.data() + (b.size() - shared);
  if (shared < 8) {
    return compare_words(load_short({x, shared}), load_short({y, shared}), a.size(), b.size());
  }
  std::size_t end = shared;
  while (end > 8 && load<std::uint64_t>(x + end - 8) == load<std::uint64_t>(y + end - 8)) end -= 8;
  const std::size_t at = std::max<std::size_t>(end, 8) - 8;
  return compare_words(load<std::uint64_t>(x + at), load<std::uint64_t>(y + at), a.size(),
                       b.size());
}

template <Collation kBuiltIn>
[[nodiscard]] int compare_as(std::string_view a, std::string_view b) {
  if constexpr (kBuiltIn == Collation::from_end) return compare_from_end(a, b);
  return kBuiltIn == Collation::descending ? compare_bytes(b, a) : compare_bytes(a, b);
}

/// Returns `use.operator()<collation>()`, and so lets code be compiled for each order.
template <class Use>
decltype(auto) with_collation(Collation collation, Use&& use) {
  if (collation == Collation::bytes) return use.template operator()<Collation::bytes>();
  if (collation == Collation::from_end) return use.template operator()<Collation::from_end>();
  if (collation == Collation::opaque) return use.template operator()<Collation::opaque>();
  return use.template operator()<Collation::descending>();
}

class Node;
struct Run;

/// Where a search within a page or a run has ended.
struct Position {
  std::size_t item =
      0;               ///< The first that is not before what was sought; may be one past the last.
  bool found = false;  ///< That one is what was sought.
};

/// A pointer to a caller's comparison function, of any type. page/custom_order.hpp makes one.
struct CustomOrder {
  struct Calls {
    int (*compare)(const void* function, std::string_view stored, std::string_view sought);
    Position (*find_key)(const void* function, const Node& node, std::string_view key);
    Position (*find_value)(const void* function, const Run& run, std::string_view value);
  };

  const void* function = nullptr;
  const Calls* calls = nullptr;

  explicit operator bool() const { return function != nullptr; }
  [[nodiscard]] int operator()(std::string_view stored, std::string_view sought) const {
    return calls->compare(function, stored, sought);
  }
  friend bool operator==(CustomOrder a, CustomOrder b) { return a.function == b.function; }
};

struct Order {
  Collation collation = Collation::bytes;
  CustomOrder custom = {};  ///< For an opaque order, if the caller supplied it.

  [[nodiscard]] bool is_usable() const { return collation != Collation::opaque || custom; }

  [[nodiscard]] int operator()(std::string_view a, std::string_view b) const {
    if (collation == Collation::bytes) return compare_bytes(a, b);
    if (collation == Collation::descending) return compare_bytes(b, a);
    if (collation == Collation::from_end) return compare_from_end(a, b);
    return custom(a, b);
  }
};

/// The first `count` bytes of `key`, or all if it has fewer.
[[nodiscard]] inline std::string_view front(Collation collation, std::string_view key,
                                            std::size_t count) {
  count = std::min(count, key.size());
  return {key.data() + (collation == Collation::from_end ? key.size() - count : 0), count};
}

/// What `front` leaves.
[[nodiscard]] inline std::string_view after_front(Collation collation, std::string_view key,
                                                  std::size_t count) {
  count = std::min(count, key.size());
  return {key.data() + (collation == Collation::from_end ? 0 : count), key.size() - count};
}

/// The head of four bytes, the first of which is the top byte of `bits`.
[[nodiscard]] inline Head head_from_bits(Collation collation, std::uint32_t bits) {
  constexpr std::uint32_t kSign = 0x8000'0000;  // Vector compares are signed.
  return static_cast<Head>((collation == Collation::descending ? ~bits : bits) ^ kSign);
}

/// The head of a key, given the part of it that follows the page's prefix.
[[nodiscard]] inline Head head_of(Collation collation, std::string_view rest) {
  if (collation == Collation::opaque) return 0;
  const bool from_end = collation == Collation::from_end;
  std::uint32_t bits = 0;
  if (rest.size() >= kHeadSize) {
    bits = from_end ? load<std::uint32_t>(&rest[rest.size() - kHeadSize])
                    : __builtin_bswap32(load<std::uint32_t>(rest.data()));
  } else if (!rest.empty()) {
    // The first, middle and last bytes are all of them, with no branch on the length.
    const std::size_t last = rest.size() - 1;
    for (const std::size_t at : {std::size_t{0}, last / 2, last}) {
      const auto byte = static_cast<unsigned char>(rest[from_end ? last - at : at]);
      bits |= std::uint32_t{byte} << (24 - (8 * at));
    }
  }
  return head_from_bits(collation, bits);
}

/// The four bytes that `head` was made from, as they lie in a key. Those that it lacked are zero.
[[nodiscard]] inline std::uint32_t bytes_of_head(Collation collation, Head head) {
  const auto bits = static_cast<std::uint32_t>(head ^ head_from_bits(collation, 0));
  return collation == Collation::from_end ? bits : __builtin_bswap32(bits);
}

/// How many bytes `a` and `b` share at the front.
[[nodiscard]] std::size_t shared_front(Collation collation, std::string_view a, std::string_view b);

/// The shortest string that sorts after `left` and not after `right`, as a view into one of them.
[[nodiscard]] std::string_view shortest_separator(Collation collation, std::string_view left,
                                                  std::string_view right);

}  // namespace coppice
