#include <cmath>
#include <limits>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

struct Version {
  std::uint8_t major_part = 0;
  std::uint8_t minor_part = 0;

  friend bool operator==(Version, Version) = default;
};

}  // namespace
}  // namespace coppice::test

template <>
struct coppice::Codec<coppice::test::Version> {
  using Parts = std::tuple<std::uint8_t, std::uint8_t>;

  static void encode(test::Version version, std::string& out) {
    Codec<Parts>::encode({version.major_part, version.minor_part}, out);
  }
  static test::Version decode(std::string_view& in) {
    const auto [first, second] = Codec<Parts>::decode(in);
    return {first, second};
  }
};

namespace coppice::test {
namespace {

using namespace std::string_literals;
using TypedTest = StoreTest;

template <class T>
void expect_ascending(const std::vector<T>& values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    EXPECT_EQ(decode<T>(encode(values[i])), values[i]) << i;
    EXPECT_TRUE(i == 0 || encode(values[i - 1]) < encode(values[i])) << i;
  }
}

TEST(CodecTest, KeepsTheOrderOfEachType) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  expect_ascending<std::int8_t>({-128, -1, 0, 1, 127});
  expect_ascending<std::int64_t>({INT64_MIN, -256, -1, 0, 255, 256, INT64_MAX});
  expect_ascending<std::uint32_t>({0, 255, 256, 1U << 31U, UINT32_MAX});
  expect_ascending<double>({-kInfinity, -1e300, -1, -5e-324, -0.0, 0.0, 5e-324, 1, kInfinity});
  expect_ascending<float>({-2.5F, -1.0F, 0.0F, 1e-40F, 3.0F});
  expect_ascending<std::string>({"", "\0"s, "a", "a\0"s, "\xFF"});
  expect_ascending<std::tuple<std::string, int>>({{"", 9},
                                                  {"\0"s, -1},
                                                  {"a", -1},
                                                  {"a", INT32_MAX},
                                                  {"a\0"s, INT32_MIN},
                                                  {"a\0\xFF"s, 0},
                                                  {"a\1", 0}});
  expect_ascending<std::tuple<Version, std::tuple<char>>>(
      {{{1, 9}, {'z'}}, {{2, 0}, {'a'}}, {{2, 0}, {'\xFF'}}});
  EXPECT_TRUE(std::isnan(decode<double>(encode(std::nan("")))));
}

TEST(CodecTest, KeepsItsBytesFromOneReleaseToTheNext) {
  EXPECT_EQ(encode(std::tuple(std::int16_t{-2}, "a\0"s, 1.0F, std::uint8_t{3})),
            "\x7F\xFE"
            "a\0\xFF\0\0"
            "\xBF\x80\0\0"
            "\3"s);
}

TEST(CodecTest, RefusesBytesOfAnotherType) {
  for (const std::string& bytes : {""s, "abc"s, "a\0"s, "a\0x\0\0"s, "a\0\0extra"s}) {
    EXPECT_TRUE(fails_with(Errc::invalid_argument, "does not decode",
                           [&] { std::ignore = decode<std::tuple<std::string>>(bytes); }));
    EXPECT_TRUE(fails_with(Errc::invalid_argument, "does not decode",
                           [&] { std::ignore = decode<int>(bytes); }));
  }
}

TEST_F(TypedTest, ReadsAndWritesThroughCodecs) {
  WriteTxn txn = db().begin_write();
  MutableTypedTable<int, std::string> table(txn.table());
  for (const int key : {3, -20, 100, -1, 7}) table.put(key, std::to_string(key));
  EXPECT_FALSE(table.insert(3, "other"));
  EXPECT_TRUE(table.erase(7));
  EXPECT_FALSE(table.erase(3, "other"));
  EXPECT_EQ(table.get(-20), "-20");
  EXPECT_EQ(table.get(7), std::nullopt);
  std::string seen;
  for (const auto& [key, value] : table.range(-5, 100)) seen += value + ' ';
  EXPECT_EQ(seen, "-1 3 ");
}

}  // namespace
}  // namespace coppice::test
