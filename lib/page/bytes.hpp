// Fixed-width little-endian fields at any alignment.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <type_traits>

namespace coppice {

static_assert(std::endian::native == std::endian::little && sizeof(void*) == 8);

constexpr std::size_t kCacheLine = 64;

template <class T>
[[nodiscard]] T load(const char* at) {
  static_assert(std::is_trivially_copyable_v<T>);
  T value;
  std::memcpy(static_cast<void*>(&value), at, sizeof value);
  return value;
}

template <class T>
void store(char* at, const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::memcpy(at, static_cast<const void*>(&value), sizeof value);
}

[[nodiscard]] inline std::size_t load_u16(const char* at) { return load<std::uint16_t>(at); }

inline void store_u16(char* at, std::size_t value) { store(at, static_cast<std::uint16_t>(value)); }

template <class T>
[[nodiscard]] std::string_view bytes_of(const T& value) {
  static_assert(std::has_unique_object_representations_v<T>, "padding would leak into the file");
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

/// Copies `bytes`, which may be a null view, and returns the end of the copy.
inline char* put_bytes(char* at, std::string_view bytes) {
  if (!bytes.empty()) std::memcpy(at, bytes.data(), bytes.size());
  return at + bytes.size();
}

/// Copies `bytes`, which may be a null view and may overlap their copy.
inline void move_bytes(char* at, std::string_view bytes) {
  if (!bytes.empty()) std::memmove(at, bytes.data(), bytes.size());
}

/// `put_bytes`, with no call for the lengths that most keys have.
inline char* put_key(char* at, std::string_view key) {
  const std::size_t size = key.size();
  const auto copy_ends = [&]<std::size_t kSize>() {
    std::memcpy(at, key.data(), kSize);
    std::memcpy(at + size - kSize, key.data() + size - kSize, kSize);
    return at + size;
  };
  if (size >= 16 && size <= 32) return copy_ends.operator()<16>();
  if (size >= 8 && size < 16) return copy_ends.operator()<8>();
  if (size >= 4 && size < 8) return copy_ends.operator()<4>();
  if (size > 32 && size <= 64) return copy_ends.operator()<32>();
  return put_bytes(at, key);
}

/// Fewer than eight bytes as a little-endian number. Some are taken twice, so that there is no
/// loop.
[[nodiscard]] inline std::uint64_t load_short(std::string_view bytes) {
  const std::size_t size = bytes.size();
  const auto part = [&]<class Part>(std::size_t at) {
    return std::uint64_t{load<Part>(&bytes[at])} << (8 * at);
  };
  if (size >= 4) {
    return part.operator()<std::uint32_t>(0) | part.operator()<std::uint32_t>(size - 4);
  }
  if (size == 0) return 0;
  return part.operator()<std::uint8_t>(0) | part.operator()<std::uint8_t>(size / 2) |
         part.operator()<std::uint8_t>(size - 1);
}

/// Whether the memory at `at`, which is long enough, starts with `bytes`.
[[nodiscard]] inline bool starts_with(const char* at, std::string_view bytes) {
  const auto differs = [&]<class Word>(std::size_t offset) {
    return load<Word>(at + offset) ^ load<Word>(&bytes[offset]);
  };
  const std::size_t size = bytes.size();
  if (size > 16 && size <= 32) {
    return (differs.operator()<std::uint64_t>(0) | differs.operator()<std::uint64_t>(8) |
            differs.operator()<std::uint64_t>(size - 16) |
            differs.operator()<std::uint64_t>(size - 8)) == 0;
  }
  if (size >= 8 && size <= 16) {
    return (differs.operator()<std::uint64_t>(0) | differs.operator()<std::uint64_t>(size - 8)) ==
           0;
  }
  if (size < 4) return load_short({at, size}) == load_short(bytes);
  if (size < 8) {
    return (differs.operator()<std::uint32_t>(0) | differs.operator()<std::uint32_t>(size - 4)) ==
           0;
  }
  return std::string_view(at, size) == bytes;
}

/// Asks for a cache line. g++ drops any call to a function that only prefetches, unless something
/// in it looks like an effect.
inline void prefetch(const void* at) {
  __builtin_prefetch(at);
  asm volatile("");
}

inline void prefetch_all(std::string_view bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += kCacheLine) prefetch(&bytes[at]);
}

[[nodiscard]] inline bool all_zero(std::string_view bytes) {
  return bytes.find_first_not_of('\0') == std::string_view::npos;
}

}  // namespace coppice
