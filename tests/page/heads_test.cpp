#include "page/heads.hpp"

#include <algorithm>
#include <limits>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

TEST(HeadsTest, TheVectorsFindWhatABinarySearchFinds) {
  constexpr std::array kEdges = {std::numeric_limits<Head>::min(), -1, 0, 1,
                                 std::numeric_limits<Head>::max()};
  Choices choices(seed());
  const auto draw = [&] {
    return choices.one_in(3) ? choices.among(kEdges)
                             : static_cast<Head>(choices.below(1ULL << 32U));
  };
  for (std::size_t count = 0; count < 700; ++count) {
    std::vector<Head> heads(count + kHeadBlock);
    std::ranges::generate(heads, draw);
    const auto live = std::span(heads).first(count);
    std::ranges::sort(live);
    const auto* const bytes = reinterpret_cast<const char*>(heads.data());
    for (int probe = 0; probe < 20; ++probe) {
      const Head head = choices.one_in(2) ? choices.among(heads) : draw();
      const auto expected =
          static_cast<std::size_t>(std::ranges::lower_bound(live, head) - live.begin());
      ASSERT_EQ(first_head_from(bytes, count, head), expected);
    }
  }
}

}  // namespace
}  // namespace coppice::test
