// The built-in orders, and the heads and separators that are derived from keys in each.

#include "page/collation.hpp"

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

TEST(CollationTest, ASoughtKeyAgreesWithWhatAPageDerivesFromTheSameKey) {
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

}  // namespace
}  // namespace coppice::test
