// Counting the heads below a given one, with the widest vectors at hand.
//
// Each kernel's `count_below` takes `count` ascending heads and may read up to `kHeadBlock` heads
// past them. In a page, those bytes always exist.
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

struct PortableHeads {
  static std::size_t count_below(const char* heads, std::size_t count, Head head) {
    std::size_t below = 0;
    for (std::size_t i = 0; i < count; ++i) {
      below += static_cast<std::size_t>(load<Head>(heads + (i * kHeadSize)) < head);
    }
    return below;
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
    const __m256i unshuffle = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    std::size_t below = 0;
    for (std::size_t done = 0; done < count; done += kHeadBlock) {
      const auto* block = reinterpret_cast<const __m256i*>(heads + (done * kHeadSize));
      const __m256i low =
          _mm256_packs_epi32(_mm256_cmpgt_epi32(wanted, _mm256_loadu_si256(block)),
                             _mm256_cmpgt_epi32(wanted, _mm256_loadu_si256(block + 1)));
      const __m256i high =
          _mm256_packs_epi32(_mm256_cmpgt_epi32(wanted, _mm256_loadu_si256(block + 2)),
                             _mm256_cmpgt_epi32(wanted, _mm256_loadu_si256(block + 3)));
      const auto mask = static_cast<std::uint32_t>(_mm256_movemask_epi8(
          _mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), unshuffle)));
      const auto live = static_cast<std::uint32_t>(std::min(count - done, kHeadBlock));
      below += static_cast<std::size_t>(_mm_popcnt_u32(_bzhi_u32(mask, live)));
    }
    return below;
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

/// The index of the first head that is not below `head`. Bisects until few enough are left.
template <class Kernel>
[[nodiscard]] std::size_t first_head_from(const char* heads, std::size_t count, Head head) {
  constexpr std::size_t kScanned = 6 * kHeadBlock;
  std::size_t first = 0;
  while (count > kScanned) {
    const std::size_t half = count / 2;
    first += load<Head>(heads + ((first + half) * kHeadSize)) < head ? half : 0;
    count -= half;
  }
  return first + Kernel::count_below(heads + (first * kHeadSize), count, head);
}

}  // namespace coppice
