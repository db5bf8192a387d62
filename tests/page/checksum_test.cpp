#include "page/checksum.hpp"

#include <gtest/gtest.h>

#include <string>

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

namespace coppice {
namespace {

[[gnu::target("xsave")]] bool are_upper_halves_in_use() { return (_xgetbv(1) & 4U) != 0; }

/// Whether this processor reports the use of the upper halves exactly.
[[gnu::target("avx")]] bool can_tell() {
  unsigned features = 0;
  unsigned unused = 0;
  if (__get_cpuid_count(0xD, 1, &features, &unused, &unused, &unused) == 0) return false;
  _mm256_zeroupper();
  return (features & 4U) != 0 && !are_upper_halves_in_use();
}

TEST(ChecksumTest, LeavesTheUpperHalvesOfTheVectorRegistersClear) {
  const std::string page(4096, 'p');
  RunningChecksum running(1);
  if (!__builtin_cpu_supports("avx") || !can_tell()) GTEST_SKIP() << "the processor cannot tell";

  const std::uint64_t whole = checksum(page, 1);
  EXPECT_FALSE(are_upper_halves_in_use());
  running.add(page);
  EXPECT_FALSE(are_upper_halves_in_use());
  EXPECT_EQ(running.result(), whole);
}

}  // namespace
}  // namespace coppice
#endif
