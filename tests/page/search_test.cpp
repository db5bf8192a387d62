#include <algorithm>
#include <limits>

#include "page/heads.hpp"
#include "page/refs.hpp"
#include "page/sought_key.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

int sign_of(int number) { return static_cast<int>(number > 0) - static_cast<int>(number < 0); }

std::string awkward_key(Choices& choices) {
  static constexpr std::array kOthers = {'\0', 'b', '\x7F', '\x80', '\xFF'};
  std::string key(choices.below(28), 'a');
  for (char& byte : key) byte = choices.one_in(6) ? choices.among(kOthers) : 'a';
  return key;
}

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

template <Collation kKeys>
void check_sought_key(const std::string& key, const std::string& other) {
  const SoughtKey<kKeys> sought(key);
  for (std::size_t length = 0; length < key.size() + 10; ++length) {
    ASSERT_EQ(sought.head_after(length), head_of(kKeys, after_front(kKeys, key, length)));
    NodeHeader header{};
    const std::string_view prefix = front(kKeys, other, length);
    header.set_prefix(prefix);
    ASSERT_EQ(sought.has_prefix_of(Node(reinterpret_cast<const char*>(&header))),
              front(kKeys, key, prefix.size()) == prefix);
  }
}

TEST(SoughtKeyTest, AgreesWithWhatAPageDerivesFromTheSameKey) {
  Choices choices(seed());
  for (int i = 0; i < 10'000 && !HasFailure(); ++i) {
    const std::string key = awkward_key(choices);
    const std::string other = choices.one_in(4) ? key : awkward_key(choices);
    check_sought_key<Collation::bytes>(key, other);
    check_sought_key<Collation::descending>(key, other);
    check_sought_key<Collation::from_end>(key, other);
  }
}

TEST(CollationTest, ComparesBytesAsMemcmpDoes) {
  Choices choices(seed());
  for (int i = 0; i < 50'000; ++i) {
    const std::string a = awkward_key(choices);
    const std::string b = awkward_key(choices);
    ASSERT_EQ(sign_of(compare_bytes(a, b)), sign_of(a.compare(b)));
    ASSERT_EQ(
        sign_of(compare_from_end(a, b)),
        sign_of(std::string(a.rbegin(), a.rend()).compare(std::string(b.rbegin(), b.rend()))));
  }
}

TEST(CollationTest, HeadsAndSeparatorsAgreeWithEachOrder) {
  Choices choices(seed());
  for (int i = 0; i < 30'000; ++i) {
    const Order order{static_cast<Collation>(i % 3)};
    std::string low = awkward_key(choices);
    std::string high = awkward_key(choices);
    if (low == high) continue;
    if (order(low, high) > 0) low.swap(high);
    ASSERT_LE(head_of(order.collation, low), head_of(order.collation, high));
    const std::string_view separator = shortest_separator(order.collation, low, high);
    ASSERT_LT(order(low, separator), 0);
    ASSERT_LE(order(separator, high), 0);
  }
  EXPECT_EQ(shortest_separator(Collation::bytes, "limerick", "lissome"), "lis");
}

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
