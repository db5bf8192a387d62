// Counting the heads below a given one, with the widest vectors at hand.
//
// Each kernel's `count_below` takes up to `kHeadBlock` ascending heads, and may read that many
// whatever their count. In a page, those bytes always exist. Its `differing_bytes` sets bit i if
// byte i of `a` and `b`, which have `kCompared`, differ.
#pragma once

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#include <algorithm>
#include <bit>
#include <cstddef>

#include "page/bytes.hpp"
#include "page/collation.hpp"

namespace coppice {

constexpr std::size_t kHeadBlock = 32;
constexpr std::size_t kCompared = 32;

struct PortableHeads {
  static std::size_t count_below(const char* heads, std::size_t count, Head head) {
    std::size_t below = 0;
    for (std::size_t i = 0; i < count; ++i) {
      below += static_cast<std::size_t>(load<Head>(heads + (i * kHeadSize)) < head);
    }
    return below;
  }

  static std::uint32_t differing_bytes(const char* a, const char* b) {
    std::uint32_t mask = 0;
    for (std::size_t i = 0; i < kCompared; ++i) {
      mask |= static_cast<std::uint32_t>(a[i] != b[i]) << i;
    }
    return mask;
  }
};

#if defined(__x86_64__)

#define COPPICE_VECTOR_TARGET __attribute__((target("avx2,bmi2,popcnt")))

struct VectorHeads {
  static bool is_available() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
  }

  COPPICE_VECTOR_TARGET static std::size_t count_below(const char* heads, std::size_t count,
                                                       Head head) {
    const __m256i wanted = _mm256_set1_epi32(head);
    const __m256i low = _mm256_packs_epi32(_mm256_cmpgt_epi32(wanted, vector_at(heads)),
                                           _mm256_cmpgt_epi32(wanted, vector_at(heads + 32)));
    const __m256i high = _mm256_packs_epi32(_mm256_cmpgt_epi32(wanted, vector_at(heads + 64)),
                                            _mm256_cmpgt_epi32(wanted, vector_at(heads + 96)));
    const __m256i unshuffle = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    const auto below = static_cast<std::uint32_t>(_mm256_movemask_epi8(
        _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), unshuffle)));
    return static_cast<std::size_t>(_mm_popcnt_u32(_bzhi_u32(below, static_cast<unsigned>(count))));
  }

  COPPICE_VECTOR_TARGET static std::uint32_t differing_bytes(const char* a, const char* b) {
    return ~static_cast<std::uint32_t>(
        _mm256_movemask_epi8(_mm256_cmpeq_epi8(vector_at(a), vector_at(b))));
  }

 private:
  COPPICE_VECTOR_TARGET static __m256i vector_at(const char* bytes) {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes));
  }
};

#elif defined(__aarch64__)

#define COPPICE_VECTOR_TARGET

struct VectorHeads {
  static bool is_available() { return true; }

  static std::size_t count_below(const char* heads, std::size_t count, Head head) {
    const int32x4_t wanted = vdupq_n_s32(head);
    const uint32x4_t limit = vdupq_n_u32(static_cast<std::uint32_t>(count));
    uint32x4_t index = {0, 1, 2, 3};
    uint32x4_t below = vdupq_n_u32(0);
    for (std::size_t done = 0; done < count; done += 4) {
      const auto block = load<int32x4_t>(heads + (done * kHeadSize));
      // A lane that compares true is all ones, which is minus one.
      below = vsubq_u32(below, vandq_u32(vcltq_s32(block, wanted), vcltq_u32(index, limit)));
      index = vaddq_u32(index, vdupq_n_u32(4));
    }
    return vaddvq_u32(below);
  }

  static std::uint32_t differing_bytes(const char* a, const char* b) {
    const uint8x16_t bits = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    std::uint32_t mask = 0;
    for (unsigned at = 0; at < kCompared; at += 16) {
      const uint8x16_t set =
          vbicq_u8(bits, vceqq_u8(load<uint8x16_t>(a + at), load<uint8x16_t>(b + at)));
      mask |= (std::uint32_t{vaddv_u8(vget_low_u8(set))} |
               (std::uint32_t{vaddv_u8(vget_high_u8(set))} << 8U))
              << at;
    }
    return mask;
  }
};

#else
#error "Coppice runs on x86-64 and AArch64"
#endif

/// Chooses on each call. A whole lookup chooses once instead, and inlines its kernel.
struct BestHeads {
  static std::size_t count_below(const char* heads, std::size_t count, Head head) {
    return VectorHeads::is_available() ? VectorHeads::count_below(heads, count, head)
                                       : PortableHeads::count_below(heads, count, head);
  }
};

/// The index of the first head that is not below `head`. Three samples at a time narrow the search
/// to a quarter, until one block is left. A page of 4 KiB seldom needs more than one such step.
template <class Kernel>
[[nodiscard]] std::size_t first_head_from(const char* heads, std::size_t count, Head head) {
  std::size_t first = 0;
  while (count > kHeadBlock) {
    const std::size_t quarter = count / 4;
    const auto is_below = [&](std::size_t quarters) {
      return static_cast<std::size_t>(
          load<Head>(heads + ((first + (quarters * quarter)) * kHeadSize)) < head);
    };
    first += (is_below(1) + is_below(2) + is_below(3)) * quarter;
    count -= 3 * quarter;
  }
  return first + Kernel::count_below(heads + (first * kHeadSize), count, head);
}

}  // namespace coppice
