#include "page/refs.hpp"

#include <gtest/gtest.h>

#include <tuple>

namespace coppice::test {
namespace {

TEST(PageRefTest, KeepsEveryFieldAtItsLimit) {
  const PageId page{kPageIdLimit.value - 1};
  const CommitId birth{kCommitIdLimit.value - 1};
  for (const std::uint64_t count : {0ULL, (1ULL << 24U) - 1, 1ULL << 24U, (1ULL << 39U) - 1}) {
    const PageRef ref(page, 42, birth, count, count % 2 == 0 ? Blobs::some : Blobs::none);
    EXPECT_EQ(std::tuple(ref.page(), ref.checksum(), ref.birth(), ref.count(), ref.has_blobs()),
              std::tuple(page, 42U, birth, count, count % 2 == 0));
  }
}

}  // namespace
}  // namespace coppice::test
