// The rules of docs/space.md, on free maps that are drawn with a '#' for each free page.

#include "alloc/allocator.hpp"

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

FreePages free_pages_of(std::string_view map) {
  FreePages free;
  for (std::size_t page = 0; page < map.size(); ++page) {
    EXPECT_TRUE(map[page] != '#' || free.insert({{page}, 1}));
  }
  return free;
}

Extent choose(std::string_view map, const PageRequest& request) {
  return choose_in_window(free_pages_of(map), {map.size()}, request);
}

/// The example in docs/space.md. It has 16 free pages, and ends at page 30.
constexpr std::string_view kMap = "...#.##..####.#.#####..#..##..";

TEST(AllocatorTest, TakesTheFirstExtentThatIsLongEnough) {
  EXPECT_EQ(choose(kMap, {.wanted = 1, .window = 16}), (Extent{{3}, 1}));
  EXPECT_EQ(choose(kMap, {.wanted = 3, .window = 16}), (Extent{{9}, 3}));
  EXPECT_EQ(choose(kMap, {.wanted = 5, .window = 16}), (Extent{{16}, 5}));
}

TEST(AllocatorTest, SettlesForThirtyTwoAdjacentPages) {
  const std::string map =
      "." + std::string(31, '#') + "." + std::string(32, '#') + "." + std::string(99, '#');
  EXPECT_EQ(choose(map, {.wanted = 50, .window = 1000}), (Extent{{33}, 32}));
}

TEST(AllocatorTest, GrowsTheFileOnlyWhileTheWindowReachesPastItsEnd) {
  EXPECT_EQ(choose(kMap, {.wanted = 6, .window = 32}), (Extent{{30}, 6}));
  EXPECT_EQ(choose(kMap, {.wanted = 6, .window = 16}), (Extent{{16}, 5}));
  EXPECT_EQ(choose(".#.##", {.wanted = 6, .window = 32}), (Extent{{3}, 6}));
}

TEST(AllocatorTest, LeavesTheFreePagesPastTheWindowAlone) {
  EXPECT_EQ(choose(kMap, {.wanted = 5, .window = 8}), (Extent{{9}, 4}));
}

TEST(AllocatorTest, KeepsTheLastEighthOfTheWindowForBranches) {
  constexpr std::string_view kScrapsFirst = ".#.#.#.#.#.#.#.#.#.#.#.#.#.#.##.";
  EXPECT_EQ(choose(kScrapsFirst, {.wanted = 2, .window = 16}), (Extent{{1}, 1}));
  EXPECT_EQ(choose(kScrapsFirst, {.wanted = 2, .role = PageRole::branch, .window = 16}),
            (Extent{{29}, 2}));
}

TEST(AllocatorTest, PutsAGroupedCommitAfterTheLastOrWhereMoreCanFollow) {
  EXPECT_EQ(choose(kMap, {.window = 16, .follows = PageId{11}}), (Extent{{11}, 1}));
  EXPECT_EQ(choose(kMap, {.window = 16, .follows = PageId{13}}), (Extent{{16}, 1}));
  EXPECT_EQ(choose(kMap, {.window = 8, .follows = PageId{17}}), (Extent{{9}, 1}));
}

TEST(AllocatorTest, ChoosesOnlyFreePagesAndUsesThemAllBeforeAFullFileGrows) {
  Choices choices(seed());
  for (int round = 0; round < 3000; ++round) {
    std::string map = ".";
    while (!choices.one_in(12)) map.append(1 + choices.below(40), choices.one_in(2) ? '#' : '.');
    PageRequest request{.wanted = 1 + choices.below(50),
                        .role = choices.one_in(2) ? PageRole::leaf : PageRole::branch,
                        .growth = choices.one_in(2) ? Growth::to_keep_pages_adjacent
                                                    : Growth::only_if_nothing_is_free,
                        .window = choices.below(300)};
    if (choices.one_in(2)) request.follows = PageId{choices.below(map.size() + 9)};
    const Extent extent = choose(map, request);
    ASSERT_TRUE(extent.count >= 1 && extent.count <= request.wanted) << map;
    ASSERT_LE(extent.first.value, map.size()) << map;
    ASSERT_EQ(map.substr(extent.first.value, extent.count).find('.'), std::string::npos) << map;
    if (extent.end().value <= map.size() || map.find('#') == std::string::npos) continue;
    ASSERT_EQ(request.growth, Growth::to_keep_pages_adjacent) << map;
    ASSERT_LE(free_pages_of(map).pages() + (extent.end().value - map.size()), request.window)
        << map;
  }
}

TEST(AllocatorTest, PutsALargeValueInTheFirstFitOrElseAtTheEnd) {
  const FreePages free = free_pages_of("..#.###.####.##");
  EXPECT_EQ(choose_first_fit(free, {15}, 2), (Extent{{4}, 2}));
  EXPECT_EQ(choose_first_fit(free, {15}, 4), (Extent{{8}, 4}));
  EXPECT_EQ(choose_first_fit(free, {15}, 5), (Extent{{13}, 5}));
}

TEST(AllocatorTest, PacksAroundWhatCompactionAvoids) {
  const FreePages free = free_pages_of("..####.####.##");
  EXPECT_EQ(choose_first_fit(free, {14}, 2, {{4}, 4}), (Extent{{2}, 2}));
  EXPECT_EQ(choose_first_fit(free, {14}, 3, {{4}, 4}), (Extent{{8}, 3}));
  EXPECT_EQ(choose_first_fit(free, {14}, 3, {{3}, 10}), (Extent{{13}, 3}));
  EXPECT_EQ(choose_first_pages(free, {14}, 9), (Extent{{2}, 4}));
  EXPECT_EQ(choose_first_pages(free, {14}, 9, {{4}, 4}), (Extent{{2}, 2}));
  EXPECT_EQ(choose_first_pages(free, {14}, 9, {{1}, 8}), (Extent{{9}, 2}));
  EXPECT_EQ(choose_first_pages(free, {14}, 9, {{1}, 99}), (Extent{{14}, 9}));
}

/// A sample of `leaves` leaves and `pages` pages in all, of which `percent` is keys and values.
LeafSample sample_of(std::uint64_t leaves, std::uint64_t pages, std::uint64_t percent) {
  constexpr std::uint64_t kPage = LeafSample::kPage;
  return {.leaves = leaves * kPage, .pages = pages * kPage, .data = pages * kPage * percent / 100};
}

TEST(WindowTest, IsLargerWhereLeavesWasteLess) {
  EXPECT_EQ(window_size(sample_of(500, 500, 50), 1600, 0), 100);
  EXPECT_EQ(window_size(sample_of(500, 500, 70), 1600, 0), 348);
  EXPECT_EQ(window_size(sample_of(500, 500, 95), 1600, 0), 600);
}

TEST(WindowTest, GainsNothingFromLargeValuesAndLittleFromAFewLeaves) {
  EXPECT_EQ(window_size(sample_of(500, 1000, 95), 1600, 0), 300);
  EXPECT_EQ(window_size(sample_of(16, 16, 95), 1600, 0), 150);
  EXPECT_EQ(window_size({}, 1600, 0), 100);
}

TEST(WindowTest, ShrinksByThePagesThatAreHeldButKeepsAFifth) {
  EXPECT_EQ(window_size(sample_of(500, 500, 95), 1600, 250), 350);
  EXPECT_EQ(window_size(sample_of(500, 500, 95), 1600, 5000), 120);
}

}  // namespace
}  // namespace coppice::test
