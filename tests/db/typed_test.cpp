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

/// A full specialisation takes the place of the built-in codec for pairs.
template <class Second>
struct coppice::Codec<std::pair<coppice::test::Version, Second>> {
  static void encode(const std::pair<test::Version, Second>& /*pair*/, std::string& out) {
    out += "its own";
  }
};

namespace coppice::test {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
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

TEST(CodecTest, KeepsTheOrderOfCompoundAndWrappedTypes) {
  enum class Level : std::int8_t { low = -1, middle, high };
  using Time = std::chrono::sys_seconds;
  expect_ascending<bool>({false, true});
  expect_ascending<Level>({Level::low, Level::middle, Level::high});
  expect_ascending<std::pair<std::string, bool>>({{"a", false}, {"a", true}, {"ab", false}});
  expect_ascending<std::array<int, 2>>({{-1, 9}, {0, -9}, {0, 256}});
  expect_ascending<Time>({Time::min(), Time(std::chrono::seconds(-1)), Time(), Time::max()});
  EXPECT_EQ(encode(std::tuple(true, Level::high, std::array<char, 2>{'a', 'b'},
                              Time(std::chrono::seconds(1)))),
            "\1\x81"
            "ab\x80\0\0\0\0\0\0\1"s);
}

TEST(CodecTest, EncodesALiteralAsAString) {
  EXPECT_EQ(encode("apple"), "apple");
  EXPECT_EQ(encode(std::string_view("apple")), "apple");
  EXPECT_EQ(encode(std::tuple("apple", 1)), encode(std::tuple("apple"s, 1)));
}

TEST(CodecTest, PrefersAProgramsOwnCodec) { EXPECT_EQ(encode(std::pair(Version{}, 1)), "its own"); }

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

template <class Records>
auto pairs_in(const Records& records) {
  static_assert(std::ranges::input_range<Records>);
  std::vector<std::ranges::range_value_t<Records>> pairs;
  std::ranges::copy(records, std::back_inserter(pairs));
  return pairs;
}

TEST_F(TypedTest, ExchangesAndTakesOnlyWhatItCanDecode) {
  WriteTxn txn = db().begin_write();
  MutableTypedTable<std::string, int> table(txn.table());
  EXPECT_EQ(table.exchange("key", 1), std::nullopt);
  EXPECT_EQ(table.exchange("key", 2), 1);
  EXPECT_EQ(table.take("key"), 2);
  txn.table().put("key", "no number");
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "does not decode", [&] { table.take("key"); }));
  EXPECT_TRUE(table.contains("key"));
}

TEST_F(TypedTest, FindsAKeysValuesAndATuplesFirstParts) {
  using Key = std::tuple<std::string, std::int64_t, bool>;
  WriteTxn txn = db().begin_write();
  MutableTypedTable<Key, int> table(txn.table("", {.duplicates = Duplicates::sorted}));
  const Key first{"north", -1, true};
  const Key second{"north", 2, false};
  table.put(first, 5);
  table.put(first, -5);
  table.put(second, 0);
  table.put({"northern", -1, true}, 0);
  EXPECT_THAT(pairs_in(table.equal_range(first)),
              ElementsAre(testing::Pair(first, -5), testing::Pair(first, 5)));
  EXPECT_THAT(pairs_in(table.prefix("north", 2)), ElementsAre(testing::Pair(second, 0)));
  EXPECT_EQ(pairs_in(table.prefix("north")).size(), 3);
  EXPECT_TRUE(table.prefix("nor").empty());
  EXPECT_TRUE(table.contains(first, 5) && !table.contains(first, 6));
  EXPECT_EQ(pairs_in(table).size(), table.size());
}

TEST_F(TypedTest, RefusesRangesOfATableInIntegerOrder) {
  WriteTxn txn = db().begin_write();
  MutableTypedTable<std::int32_t, bool> table(txn.table("", {.key_order = order::integer}));
  table.put(256, true);
  EXPECT_EQ(table.get(256), true);
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "order::integer",
                         [&] { std::ignore = table.range(2, 70'000); }));
  EXPECT_THAT(pairs_in(table.decoded(table.untyped().range())),
              ElementsAre(testing::Pair(256, true)));
}

TEST_F(TypedTest, RefusesToListValuesThatAreInIntegerOrder) {
  WriteTxn txn = db().begin_write();
  const TypedTable<std::string, int> table(
      txn.table("", {.duplicates = Duplicates::sorted, .value_order = order::integer}));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "order::integer",
                         [&] { std::ignore = table.equal_range("key"); }));
}

using RecordedTypesTest = StoreTest;

TEST_F(RecordedTypesTest, ATableRefusesOtherTypesOnceItHasRecorded) {
  for (const char* name : {"", "stock"}) {
    db().write([&](WriteTxn& txn) { txn.table(name).put("old", encode(std::int64_t{1})); });
    db().write([&](WriteTxn& txn) {
      static_cast<void>(TypedTable<std::string, double>(txn.table(name)));
      MutableTypedTable<std::string, std::int64_t>(txn.table(name, {})).put("apple", 5);
    });
    WriteTxn txn = reopen().begin_write();
    EXPECT_EQ((TypedTable<std::string, std::int64_t>(txn.table(name, {})).get("apple")), 5);
    EXPECT_TRUE(fails_with(
        Errc::invalid_argument, R"(values of the type "int64", and was opened as "uint64")",
        [&] { static_cast<void>(TypedTable<std::string, std::uint64_t>(txn.table(name))); }));
    EXPECT_TRUE(fails_with(Errc::invalid_argument, "keys of the type",
                           [&] { txn.table(name, {.key_type = "int32"}); }));
    txn.table(name).set_types("", "");
    txn.commit();
    const ReadTxn after = db().begin_read();
    EXPECT_EQ(after.table(name).options(), TableOptions{});
  }
}

TEST_F(RecordedTypesTest, AnEmptyTableTakesOtherTypesButNotTwoAtOnce) {
  db().write([](WriteTxn& txn) { MutableTypedTable<int, int>(txn.table("t")); });
  WriteTxn txn = db().begin_write();
  const MutableTypedTable<std::string, int> first(txn.table("t"));
  EXPECT_EQ(txn.table("t").options().key_type, "string");
  EXPECT_THROW((MutableTypedTable<int, int>(txn.table("t"))), Error);
}

TEST_F(RecordedTypesTest, RecordingIsNoChangeToAnyRecord) {
  put("a", "1");
  const ReadTxn before = db().begin_read();
  db().write([](WriteTxn& txn) { txn.table().claim_types("string", std::string(500, 'x')); });
  const ReadTxn after = db().begin_read();
  diff(before, after, [](const Change& change) { ADD_FAILURE() << change.key; });
  EXPECT_NO_THROW(after.table().check_types("", std::string(500, 'x')));
  EXPECT_THROW(after.table().check_types("", std::string(501, 'x')), Error);
}

TEST(TypeNameTest, TellsTypesApartByTheirBytesAndMeaning) {
  enum class Small : std::uint8_t { one };
  EXPECT_EQ((type_name<std::pair<Small, std::string>>()), "tuple<uint8,string>");
  EXPECT_EQ((type_name<std::tuple<std::array<float, 3>, bool>>()), "tuple<array<float32,3>,bool>");
  EXPECT_EQ(type_name<std::chrono::sys_time<std::chrono::milliseconds>>(),
            "time<duration<int64,1/1000>>");
}

}  // namespace
}  // namespace coppice::test
