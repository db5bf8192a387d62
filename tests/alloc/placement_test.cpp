#include "alloc/placement.hpp"

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

TEST(PlacementTest, FindsTheFirstFitOutsideWhatItAvoids) {
  Choices choices(seed());
  FreePages free;
  for (PageId page{3}; page < PageId{20'000}; page = page + 25) {
    ASSERT_TRUE(free.insert({page, 1 + choices.below(24)}));
  }
  const Extent avoided{{1000 + choices.below(25)}, 3000};
  const auto is_usable = [&](PageId page) {
    const std::optional<Extent> next = free.first_from(page);
    return next && next->first == page && (page < avoided.first || page >= avoided.end());
  };
  Placement placement(avoided);
  for (int i = 0; i < 200; ++i) {
    const std::uint64_t count = 1 + choices.below(24);
    Extent expected;
    for (PageId page{}; expected.count < count && page < PageId{21'000}; page = page + 1) {
      expected = is_usable(page) ? Extent{expected.first, expected.count + 1} : Extent{page + 1};
    }
    const std::optional<Extent> found = placement.first_fit(free, count);
    ASSERT_EQ(found.has_value(), expected.count == count);
    if (!found) continue;
    ASSERT_EQ(found->first, expected.first);
    ASSERT_TRUE(free.erase(expected));
  }
}

TEST(PlacementTest, StepsOverEachShortExtentOnlyOnce) {
  FreePages free;
  ASSERT_TRUE(free.insert({{10}, 1}) && free.insert({{20}, 1}) && free.insert({{30}, 9}));
  Placement placement;
  ASSERT_EQ(placement.first_fit(free, 2), (Extent{{30}, 9}));
  ASSERT_TRUE(free.insert({{11}, 5}));  // A search that came this way again would find it.
  EXPECT_EQ(placement.first_fit(free, 2), (Extent{{30}, 9}));
  EXPECT_EQ(placement.first_fit(free, 3), (Extent{{30}, 9}));
}

}  // namespace
}  // namespace coppice::test
