#include "space/space_map.hpp"

#include <algorithm>
#include <set>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

TEST(PairSetTest, MatchesAStandardSetWhileItGrowsAndDrains) {
  Choices choices(seed());
  PairSet set;
  std::set<PairSet::Pair> model;
  for (int step = 0; step < 12'000; ++step) {
    const PairSet::Pair pair{choices.below(40), choices.below(40)};
    const PairSet::Place place = set.lower_bound(pair);
    const auto above = model.lower_bound(pair);
    ASSERT_EQ(place == set.end(), above == model.end());
    ASSERT_EQ(place == PairSet::begin(), above == model.begin());
    ASSERT_TRUE(above == model.end() || set[place] == *above);
    ASSERT_TRUE(above == model.begin() || set[set.before(place)] == *std::prev(above));

    const bool drains = step % 3000 >= 1500;
    if (above != model.end() && (drains || choices.one_in(8))) {
      model.erase(above);
      if (choices.one_in(4) && model.insert(pair).second) {
        set.replace(place, pair);
      } else {
        set.erase(place);
      }
    } else if (model.insert(pair).second) {
      set.insert(place, pair);
    }
    ASSERT_EQ(set.size(), model.size());
  }
}

TEST(ExtentSetTest, MatchesASetOfSinglePages) {
  Choices choices(seed());
  ExtentSet set(ExtentSet::Index::by_length_too);
  std::string pages(200, '.');
  for (int step = 0; step < 10'000; ++step) {
    const Extent extent{{1 + choices.below(190)}, 1 + choices.below(5)};
    const bool inserts = choices.one_in(2);
    const bool possible = pages.substr(extent.first.value, extent.count) ==
                          std::string(extent.count, inserts ? '.' : '#');
    ASSERT_EQ(inserts ? set.insert(extent) : set.erase(extent), possible);
    if (possible) {
      pages.replace(extent.first.value, extent.count, extent.count, inserts ? '#' : '.');
    }
    ASSERT_EQ(set.pages(), std::ranges::count(pages, '#'));

    std::optional<Extent> best;
    for (std::size_t length = extent.count; !best && length < pages.size(); ++length) {
      const std::size_t at = pages.find('.' + std::string(length, '#') + '.');
      if (at != std::string::npos) best = {{at + 1}, length};
    }
    ASSERT_EQ(set.best_fit(extent.count), best);
  }
}

class SpaceMapTest : public testing::Test {
 protected:
  SpaceMapTest() {
    apply({.kind = SpaceOp::resize, .extent = {{100}}});
    apply({.kind = SpaceOp::take, .extent = {{3}, 97}});
  }

  void apply(const SpaceChange& change) { EXPECT_TRUE(map_.apply(change)); }

  /// Commit `death` replaces `page`.
  void retire(std::uint64_t page, std::uint64_t birth, std::uint64_t death) {
    apply({.kind = SpaceOp::hold, .commit = {death - 1}});
    apply({.kind = SpaceOp::retire, .extent = {{page}, 1}, .commit = {birth}});
  }

  std::uint64_t free_with_pins(const std::vector<CommitId>& pins) {
    for (const CommitId commit : map_.unneeded_holders(pins)) {
      apply({.kind = SpaceOp::release, .commit = commit});
    }
    return map_.free().pages();
  }

  SpaceMap map_{PageId{3}};
};

TEST_F(SpaceMapTest, FreesAPageBornAndReplacedAfterAnOldPin) {
  retire(10, 1, 3);
  retire(11, 3, 4);
  retire(12, 2, 5);
  EXPECT_EQ(free_with_pins({{2}, {5}}), 1);
  EXPECT_EQ(map_.free().longest(), (Extent{{11}, 1}));
  EXPECT_EQ(free_with_pins({{5}}), 3);
}

TEST_F(SpaceMapTest, HoldsADroppedSnapshotWhileAPinListsIt) {
  retire(10, 1, 3);
  apply({.kind = SpaceOp::keep, .commit = {2}, .until = {7}});
  EXPECT_EQ(free_with_pins({{6}, {9}}), 0);
  EXPECT_EQ(free_with_pins({{7}, {9}}), 1);
}

TEST_F(SpaceMapTest, IsRebuiltByItsCheckpoint) {
  retire(10, 1, 3);
  retire(50, 3, 4);
  apply({.kind = SpaceOp::keep, .commit = {2}, .until = kCommitIdLimit});
  ASSERT_EQ(free_with_pins({{4}}), 1);
  const std::string checkpoint = map_.checkpoint();
  map_ = SpaceMap({3});
  for (std::string_view log = checkpoint; !log.empty();) {
    apply(take_change(log).value_or(SpaceChange{}));
  }
  EXPECT_EQ(map_.held_pages(), 1);
  EXPECT_EQ(free_with_pins({{4}}), 1);
  EXPECT_EQ(map_.checkpoint(), checkpoint);
}

TEST_F(SpaceMapTest, RefusesChangesThatContradictIt) {
  EXPECT_FALSE(map_.apply({.kind = SpaceOp::take, .extent = {{5}, 1}}));
  EXPECT_FALSE(map_.apply({.kind = SpaceOp::retire, .extent = {{5}, 1}}));
  EXPECT_FALSE(map_.apply({.kind = SpaceOp::keep, .commit = {1}}));
  EXPECT_FALSE(map_.apply({.kind = SpaceOp::resize, .extent = {{50}}}));
}

}  // namespace
}  // namespace coppice::test
