// Counting the heads below a given one, with the vectors that every such processor has.
#pragma once

#if defined(__x86_64__)
#include <emmintrin.h>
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

/// How many of `count` ascending heads, at most `kHeadBlock`, are below `head`. It may read a whole
/// block whatever their count. In a page, those bytes always exist.
[[nodiscard]] inline std::size_t count_below(const char* heads, std::size_t count, Head head) {
#if defined(__x86_64__)
  const __m128i wanted = _mm_set1_epi32(head);
  const auto of_four = [&](std::size_t first) {
    return _mm_cmpgt_epi32(
        wanted, _mm_loadu_si128(reinterpret_cast<const __m128i*>(heads + (first * kHeadSize))));
  };
  const auto of_sixteen = [&](std::size_t first) {
    return static_cast<std::uint64_t>(_mm_movemask_epi8(
        _mm_packs_epi16(_mm_packs_epi32(of_four(first), of_four(first + 4)),
                        _mm_packs_epi32(of_four(first + 8), of_four(first + 12)))));
  };
  const std::uint64_t below = of_sixteen(0) | (of_sixteen(16) << 16U);
  return static_cast<std::size_t>(__builtin_ctzll(~below | (std::uint64_t{1} << count)));
#elif defined(__aarch64__)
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
#else
#error "Coppice runs on x86-64 and AArch64"
#endif
}

/// The index of the first head that is not below `head`. Three samples at a time narrow the search
/// to a quarter, until one block is left. A page of 4 KiB seldom needs more than one such step.
[[nodiscard]] inline std::size_t first_head_from(const char* heads, std::size_t count, Head head) {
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
  return first + count_below(heads + (first * kHeadSize), count, head);
}

}  // namespace coppice
