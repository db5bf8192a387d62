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

/// The first `size` bytes at `at`, fewer than eight, as a number that orders them among their like.
/// Some bytes are taken twice, so that there is no loop.
[[nodiscard]] inline std::uint64_t short_word(const char* at, std::size_t size) {
  if (size >= 4) {
    return __builtin_bswap64(load<std::uint32_t>(at) |
                             (std::uint64_t{load<std::uint32_t>(at + size - 4)} << 32U));
  }
  if (size == 0) return 0;
  const auto byte = [&](std::size_t index) {
    return std::uint64_t{load<std::uint8_t>(at + index)};
  };
  return (byte(0) << 16U) | (byte(size / 2) << 8U) | byte(size - 1);
}

/// `memcmp` order, with no call for short keys.
[[nodiscard]] inline int compare_bytes(std::string_view a, std::string_view b) {
  const std::size_t shared = std::min(a.size(), b.size());
  std::uint64_t x = 0;
  std::uint64_t y = 0;
  if (shared < 8) {
    x = short_word(a.data(), shared);
    y = short_word(b.data(), shared);
  } else if (shared > 16) {
    if (const int side = std::memcmp(a.data(), b.data(), shared); side != 0) return side;
  } else {
    const std::size_t at =
        load<std::uint64_t>(a.data()) == load<std::uint64_t>(b.data()) ? shared - 8 : 0;
    x = __builtin_bswap64(load<std::uint64_t>(&a[at]));
    y = __builtin_bswap64(load<std::uint64_t>(&b[at]));
  }
  const int by_bytes = static_cast<int>(x > y) - static_cast<int>(x < y);
  return (2 * by_bytes) + static_cast<int>(a.size() > b.size()) -
         static_cast<int>(a.size() < b.size());
}

[[nodiscard]] int compare_from_end(std::string_view a, std::string_view b);

struct Order {
  Collation collation = Collation::bytes;
  const Comparator* custom = nullptr;  ///< For an opaque order, if the caller supplied it.

  [[nodiscard]] bool is_usable() const {
    return collation != Collation::opaque || custom != nullptr;
  }

  [[nodiscard]] int operator()(std::string_view a, std::string_view b) const {
    if (collation == Collation::bytes) return compare_bytes(a, b);
    if (collation == Collation::descending) return compare_bytes(b, a);
    if (collation == Collation::from_end) return compare_from_end(a, b);
    return (*custom)(a, b);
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

/// The head of a key, given the part of it that follows the page's prefix.
[[nodiscard]] inline Head head_of(Collation collation, std::string_view rest) {
  constexpr std::uint32_t kSign = 0x8000'0000;  // Vector compares are signed.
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
  return static_cast<Head>((collation == Collation::descending ? ~bits : bits) ^ kSign);
}

/// Writes the `count` bytes, at most four, that `head` was made from.
void put_head_bytes(Collation collation, Head head, std::size_t count, char* out);

/// How many bytes `a` and `b` share at the front.
[[nodiscard]] std::size_t shared_front(Collation collation, std::string_view a, std::string_view b);

/// The shortest string that sorts after `left` and not after `right`, as a view into one of them.
[[nodiscard]] std::string_view shortest_separator(Collation collation, std::string_view left,
                                                  std::string_view right);

}  // namespace coppice
