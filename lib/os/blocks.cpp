#include "os/blocks.hpp"

#include <cassert>
#include <cstring>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace coppice::os {
namespace {

#if defined(__x86_64__)
[[gnu::target("avx")]] void copy_with_avx(char* to, const char* from, std::size_t size) {
  for (std::size_t at = 0; at < size; at += 2 * sizeof(__m256i)) {
    const auto* const in = reinterpret_cast<const __m256i*>(from + at);
    auto* const out = reinterpret_cast<__m256i*>(to + at);
    _mm256_storeu_si256(out, _mm256_loadu_si256(in));
    _mm256_storeu_si256(out + 1, _mm256_loadu_si256(in + 1));
    asm volatile("");  // Or the compiler would call `memcpy`.
  }
}
#endif

}  // namespace

void copy_blocks(char* to, const char* from, std::size_t size) noexcept {
  assert(size % 64 == 0);
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx")) {
    copy_with_avx(to, from, size);
    return;
  }
#endif
  std::memcpy(to, from, size);
}

void stream_blocks(char* to, const char* from, std::size_t size) noexcept {
#if defined(__x86_64__)
#pragma GCC unroll 4
  for (std::size_t at = 0; at < size; at += sizeof(__m128i)) {
    _mm_stream_si128(reinterpret_cast<__m128i*>(to + at),
                     _mm_loadu_si128(reinterpret_cast<const __m128i*>(from + at)));
  }
#else
  copy_blocks(to, from, size);
#endif
}

void finish_streaming() noexcept {
#if defined(__x86_64__)
  _mm_sfence();
#endif
}

}  // namespace coppice::os
