#include "space/free_list.hpp"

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

/// What `nearest_fit` should find among the runs of '#' whose ends `is_in_pool` takes.
Extent nearest_fit_in(const std::string& pages, std::uint64_t count,
                      const std::function<bool(std::size_t, std::size_t)>& is_in_pool) {
  Extent best;
  for (std::size_t first = pages.find('#'); first != std::string::npos;) {
    const std::size_t end = pages.find('.', first);
    const std::size_t length = end - first;
    const bool is_nearer =
        best.count < count ? length > best.count : length >= count && length < best.count;
    if (is_nearer && is_in_pool(first, end - 1)) best = {{first}, length};
    first = pages.find('#', end);
  }
  return best;
}

TEST(BitSetTest, FindsMembersAndGapsAcrossLongStretches) {
  Choices choices(seed());
  BitSet set;
  std::string model(40'000, '.');
  for (int step = 0; step < 2000; ++step) {
    const std::size_t first = 1 + choices.below(20'000);
    const std::size_t count = 1 + choices.below(choices.one_in(2) ? 15'000 : 100);
    const std::string_view part = std::string_view(model).substr(first, count);
    ASSERT_EQ(set.contains_any(first, first + count), part.find('#') != std::string::npos);
    ASSERT_EQ(set.contains_all(first, first + count), part.find('.') == std::string::npos);
    ASSERT_EQ(set.next_member(first), model.find('#', first));
    ASSERT_EQ(set.next_gap(first), model.find('.', first));
    ASSERT_EQ(set.start_of_members_before(first), model.rfind('.', first - 1) + 1);
    const bool inserts = choices.one_in(2);
    inserts ? set.insert(first, first + count) : set.erase(first, first + count);
    model.replace(first, count, count, inserts ? '#' : '.');
  }
}

void compare(const FreePages& free, const std::string& pages, const std::vector<bool>& for_branches,
             std::uint64_t wanted) {
  std::uint64_t extents = 0;
  free.for_each([&](Extent /*extent*/) { ++extents; });
  ASSERT_EQ(free.extents(), extents);
  ASSERT_EQ(free.pages(), std::ranges::count(pages, '#'));
  for (const Pool pool : {Pool::common, Pool::branches}) {
    const auto is_in_pool = [&](std::size_t low, std::size_t high) {
      return (for_branches[low] && for_branches[high]) == (pool == Pool::branches);
    };
    ASSERT_EQ(free.nearest_fit(wanted, pool), nearest_fit_in(pages, wanted, is_in_pool));
    const std::size_t ceiling = wanted * 37 % pages.size();
    const auto is_below = [&](std::size_t low, std::size_t high) {
      return low < ceiling && is_in_pool(low, high);
    };
    ASSERT_EQ(free.nearest_fit(wanted, pool, {ceiling}), nearest_fit_in(pages, wanted, is_below));
  }
}

TEST(FreePagesTest, MatchesASetOfSinglePagesInEachPool) {
  Choices choices(seed());
  FreePages free;
  std::string pages(1000, '.');
  std::vector<bool> for_branches(pages.size());
  for (int step = 0; step < 30'000; ++step) {
    const std::size_t first = 1 + choices.below(790);
    const bool inserts = pages[first] == '.';
    // It mostly stays within one stretch of free or used pages, and so is possible.
    const std::size_t room =
        std::min<std::size_t>(pages.find(inserts ? '#' : '.', first) - first, 200);
    const Extent extent{{first}, choices.one_in(4) ? room : 1 + choices.below(room + 1)};
    const bool possible =
        pages.substr(first, extent.count) == std::string(extent.count, inserts ? '.' : '#');
    ASSERT_EQ(inserts ? free.insert(extent) : free.erase(extent), possible);
    if (possible) pages.replace(first, extent.count, extent.count, inserts ? '#' : '.');
    if (possible && !inserts && extent.count < 4 && choices.one_in(20)) {
      free.add_to_branch_pool(extent);
      for (std::size_t i = 0; i < extent.count; ++i) for_branches[first + i] = true;
    }
    if (choices.one_in(2000)) {
      free.clear();
      pages.assign(pages.size(), '.');
    }
    // The index is only brought up to date by a search, so several changes come between two.
    if (!choices.one_in(5)) continue;
    ASSERT_NO_FATAL_FAILURE(
        compare(free, pages, for_branches, 1 + choices.below(choices.one_in(2) ? 10 : 100)));
  }
  EXPECT_EQ(free.branch_pool_pages(), std::ranges::count(for_branches, true));
}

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
