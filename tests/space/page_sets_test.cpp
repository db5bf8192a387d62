// The two sets of pages, each against a string that has a '#' for each page in the set.

#include <algorithm>

#include "space/extent_set.hpp"
#include "space/free_pages.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

/// Inserts or erases random pages in both, or tries to.
template <class Set>
void change_at_random(Choices& choices, Set& set, std::string& pages) {
  const std::size_t first = 1 + choices.below(pages.size() - 400);
  const bool inserts = pages[first] == '.';
  // It mostly stays within one stretch of free or used pages, and so is possible.
  const std::size_t room =
      std::min<std::size_t>(pages.find(inserts ? '#' : '.', first) - first, 300);
  const Extent extent{{first}, choices.one_in(3) ? room : 1 + choices.below(room + 1)};
  const bool is_possible =
      pages.substr(first, extent.count) == std::string(extent.count, inserts ? '.' : '#');
  ASSERT_EQ(inserts ? set.insert(extent) : set.erase(extent), is_possible);
  if (is_possible) pages.replace(first, extent.count, extent.count, inserts ? '#' : '.');
}

template <class Set>
void compare_extents(const Set& set, const std::string& pages) {
  std::string listed(pages.size(), '.');
  std::uint64_t extents = 0;
  set.for_each([&](Extent extent) {
    EXPECT_EQ(listed[extent.first.value - 1], '.') << "adjacent extents are joined";
    listed.replace(extent.first.value, extent.count, extent.count, '#');
    ++extents;
  });
  ASSERT_EQ(listed, pages);
  ASSERT_EQ(set.extents(), extents);
  ASSERT_EQ(set.pages(), std::ranges::count(pages, '#'));
}

void compare_searches(Choices& choices, const FreePages& free, const std::string& pages) {
  const std::size_t first = choices.one_in(4) ? 0 : choices.below(pages.size());
  const std::size_t count = 1 + choices.below(choices.one_in(2) ? 10 : 400);
  ASSERT_EQ(free.first_fit(count, {first}).value_or(PageId{std::string::npos}).value,
            pages.find(std::string(count, '#'), first));
  ASSERT_EQ(free.pages_starting_at({first}, count),
            std::min(count, pages.find('.', first) - first));
  ASSERT_EQ(free.pages_ending_at({first + 1}), first - pages.rfind('.', first));

  const std::string part = pages.substr(first, choices.below(pages.size()));
  const PageId end{first + part.size()};
  ASSERT_EQ(free.pages_between({first}, end), std::ranges::count(part, '#'));
  const std::uint64_t longest = free.longest_before(end);
  ASSERT_NE(pages.substr(0, end.value).find(std::string(longest, '#')), std::string::npos);
  ASSERT_EQ(pages.substr(0, end.value).find(std::string(longest + 1, '#')), std::string::npos);

  if (pages[first] != '#') return;
  const auto rank = static_cast<std::uint64_t>(std::ranges::count(pages.substr(0, first), '#'));
  ASSERT_EQ(free.page_of_rank(rank).value, first);
}

TEST(FreePagesTest, MatchesASetOfSinglePages) {
  Choices choices(seed());
  for (int round = 0; round < 30; ++round) {
    FreePages free;
    std::string pages(401 + choices.below(round % 2 == 0 ? 100 : 2500), '.');
    for (int step = 0; step < 400; ++step) {
      ASSERT_NO_FATAL_FAILURE(change_at_random(choices, free, pages));
      // Only a search brings the tree up to date, so several changes come between two.
      if (choices.one_in(2)) continue;
      ASSERT_NO_FATAL_FAILURE(compare_searches(choices, free, pages));
    }
    ASSERT_NO_FATAL_FAILURE(compare_extents(free, pages));
  }
}

TEST(ExtentSetTest, MatchesASetOfSinglePages) {
  Choices choices(seed());
  ExtentSet set;
  std::string pages(600, '.');
  for (int step = 0; step < 3000; ++step) {
    ASSERT_NO_FATAL_FAILURE(change_at_random(choices, set, pages));
    ASSERT_NO_FATAL_FAILURE(compare_extents(set, pages));
    const std::size_t page = choices.below(pages.size());
    ASSERT_EQ(set.contains({page}), pages[page] == '#');
  }
}

}  // namespace
}  // namespace coppice::test
