#include "space/free_list.hpp"

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class FreeListTest : public testing::Test {
 protected:
  FreeListTest() {
    apply({.kind = FreeListOp::resize, .extent = {{100}}});
    apply({.kind = FreeListOp::take, .extent = {{3}, 97}});
  }

  void apply(const FreeListChange& change) { EXPECT_TRUE(map_.apply(change)); }

  /// Commit `death` replaces `page`.
  void retire(std::uint64_t page, std::uint64_t birth, std::uint64_t death) {
    apply({.kind = FreeListOp::hold, .commit = {death - 1}});
    apply({.kind = FreeListOp::retire, .extent = {{page}, 1}, .commit = {birth}});
  }

  std::uint64_t free_with_pins(const std::vector<CommitId>& pins) {
    for (const CommitId commit : map_.unneeded_commits(pins)) {
      apply({.kind = FreeListOp::release, .commit = commit});
    }
    return map_.free().pages();
  }

  FreeList map_{PageId{3}};
};

TEST_F(FreeListTest, FreesAPageBornAndReplacedAfterAnOldPin) {
  retire(10, 1, 3);
  retire(11, 3, 4);
  retire(12, 2, 5);
  EXPECT_EQ(free_with_pins({{2}, {5}}), 1);
  EXPECT_EQ(map_.free().first_from({}), (Extent{{11}, 1}));
  EXPECT_EQ(free_with_pins({{5}}), 3);
}

TEST_F(FreeListTest, HoldsADroppedSnapshotWhileAPinListsIt) {
  retire(10, 1, 3);
  apply({.kind = FreeListOp::retain, .commit = {2}, .until = {7}});
  EXPECT_EQ(free_with_pins({{6}, {9}}), 0);
  EXPECT_EQ(free_with_pins({{7}, {9}}), 1);
}

TEST_F(FreeListTest, IsRebuiltByItsCheckpoint) {
  retire(10, 1, 3);
  retire(50, 3, 4);
  apply({.kind = FreeListOp::retain, .commit = {2}, .until = kCommitIdLimit});
  ASSERT_EQ(free_with_pins({{4}}), 1);
  const std::string checkpoint = map_.checkpoint();
  map_.reset();
  for (std::string_view log = checkpoint; !log.empty();) {
    FreeListChange change;
    ASSERT_TRUE(take_change(log, change));
    apply(change);
  }
  EXPECT_EQ(map_.held_pages(), 1);
  EXPECT_EQ(free_with_pins({{4}}), 1);
  EXPECT_EQ(map_.checkpoint(), checkpoint);
}

TEST_F(FreeListTest, RefusesChangesThatContradictIt) {
  EXPECT_FALSE(map_.apply({.kind = FreeListOp::take, .extent = {{5}, 1}}));
  EXPECT_FALSE(map_.apply({.kind = FreeListOp::retire, .extent = {{5}, 1}}));
  EXPECT_FALSE(map_.apply({.kind = FreeListOp::retain, .commit = {1}}));
  EXPECT_FALSE(map_.apply({.kind = FreeListOp::resize, .extent = {{50}}}));
}

}  // namespace
}  // namespace coppice::test
