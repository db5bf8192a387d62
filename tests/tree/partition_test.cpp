#include "tree/partition.hpp"

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

TEST(PartitionTest, CutsIntoPagesThatFitEvenIfAForgerHasPutKeysOutOfOrder) {
  Choices choices(seed());
  const std::array<std::string, 2> keys = {std::string(900, 'a'), std::string(900, 'b')};
  for (int round = 0; round < 3000; ++round) {
    const Layout layout{.format = {.bits = NodeFormat::kCompressed}, .level = choices.below(2)};
    std::vector<Entry> entries(1 + choices.below(600));
    for (Entry& entry : entries) entry.key = keys.at(choices.one_in(4) ? 1 : 0);
    std::vector<std::size_t> counts;
    partition(layout, entries, 4096, static_cast<Spread>(choices.below(3)), counts);
    std::span<const Entry> rest = entries;
    for (const std::size_t count : counts) {
      ASSERT_LE(bytes_needed(layout, rest.first(count)), 4096);
      rest = rest.subspan(count);
    }
    ASSERT_TRUE(rest.empty());
  }
}

}  // namespace
}  // namespace coppice::test
