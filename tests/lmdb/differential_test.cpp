// Real LMDB and ours, in one process, given the same random calls.

#include <gtest/gtest.h>

#include <iostream>

#include "coppice/coppice.hpp"
#include "lmdb/random_client.hpp"

namespace coppice::test {
namespace {

TEST(LmdbDifferentialTest, EveryCallGivesWhatLmdbGives) {
  constexpr std::size_t kCallsPerStore = 4000;
  std::size_t calls = 0;
  for (std::uint64_t life = seed() << 32U; calls < scaled(200'000); ++life) {
    RandomClient client(life);
    ASSERT_NO_THROW(client.run(kCallsPerStore)) << "life " << life;
    const VerifyReport report = Database::open(client.twins().our_file()).verify();
    ASSERT_TRUE(report.ok()) << "life " << life << ": " << report.faults.front().message;
    calls += client.twins().calls();
  }
  std::cout << calls << " calls compared\n";
}

}  // namespace
}  // namespace coppice::test
