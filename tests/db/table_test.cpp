// The edges of tables that the model test does not reach: refusals, limits and stale handles.

#include <algorithm>
#include <ranges>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using testing::ElementsAre;
using TableTest = StoreTest;

static_assert(std::ranges::input_range<Table> && std::ranges::input_range<Range>);

TEST_F(TableTest, KeepsValuesOfEverySizeAroundEachBoundary) {
  std::vector<std::size_t> sizes{sized(5 * kMiB, (4096 * kMiB) + 1)};
  for (const std::size_t edge : {1U, 2002U, 4096U, 32768U, 65536U}) {
    sizes.insert(sizes.end(), {edge - 1, edge, edge + 1});
  }
  for (const std::size_t size : sizes) put("size" + std::to_string(size), value_of(size, size));
  const ReadTxn txn = reopen().begin_read();
  for (const std::size_t size : sizes) {
    EXPECT_TRUE(txn.table().get("size" + std::to_string(size)) == value_of(size, size)) << size;
  }
}

TEST_F(TableTest, ReservesZeroedRoomThatIsFilledBeforeTheCommit) {
  reopen({.dirty_budget = 0});
  for (const std::size_t size : {0U, 10U, 200'000U}) {
    db().write([&](WriteTxn& txn) {
      std::ranges::fill(txn.table().reserve("key", size).first(size / 2), 'x');
    });
    EXPECT_EQ(get("key"), std::string(size / 2, 'x') + std::string(size / 2, '\0'));
  }
}

TEST_F(TableTest, KeepsReservedRoomThroughCallsThatChangeNothing) {
  reopen({.dirty_budget = 0}).write([](WriteTxn& txn) {
    const std::span<char> room = txn.table().reserve("key", 100'000);
    EXPECT_FALSE(txn.table().insert("key", "other") || txn.table().erase("absent"));
    std::ranges::fill(room, 'x');
  });
  EXPECT_TRUE(get("key") == std::string(100'000, 'x'));
}

TEST_F(TableTest, ExchangeAndTakeReturnCopiesThatOutlastTheChange) {
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table();
  const std::string large = value_of(1, 20'000);
  EXPECT_EQ(table.exchange("key", "first"), std::nullopt);
  const std::optional<std::string> first = table.exchange("key", "other");
  EXPECT_EQ(table.exchange("key", large), "other");
  EXPECT_EQ(table.take("key"), large);
  EXPECT_EQ(table.take("key"), std::nullopt);
  EXPECT_EQ(first, "first");
  EXPECT_TRUE(table.empty());
}

TEST_F(TableTest, ExchangeAndTakeRefuseAMultimap) {
  WriteTxn txn = db().begin_write();
  MutableTable tags = txn.table("tags", {.duplicates = Duplicates::sorted});
  tags.put("key", "value");
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "multimap", [&] { tags.exchange("key", ""); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "multimap", [&] { tags.take("key"); }));
  EXPECT_EQ(tags.size(), 1);
}

TEST_F(TableTest, StaysUsableAfterEachRefusedArgument) {
  WriteTxn txn = db().begin_write();
  MutableTable plain = txn.table();
  MutableTable numbers =
      txn.table("numbers", {.key_order = order::integer, .duplicates = Duplicates::fixed_width});
  MutableTable sums =
      txn.table("sums", {.duplicates = Duplicates::sorted, .value_order = order::integer});
  numbers.put("1234", "ab");
  plain.put("key", "value");
  const std::vector<std::pair<const char*, std::function<void()>>> refusals = {
      {"4 or 8 bytes, not 3", [&] { numbers.put("123", "ab"); }},
      {"integer keys of 4 bytes, not 8", [&] { numbers.put("12345678", "ab"); }},
      {"integer keys of 4 bytes, not 8", [&] { numbers.cursor().seek("12345678"); }},
      {"values of 2 bytes, not 3", [&] { numbers.put("1234", "abc"); }},
      {"integer values", [&] { sums.put("key", "12345"); }},
      {"keys of up to 65535 bytes", [&] { sums.put(std::string(65'536, 'k'), "12345678"); }},
      {"is a multimap", [&] { std::ignore = sums.reserve("key", 4); }},
      {"values of up to", [&] { std::ignore = plain.reserve("key", SIZE_MAX); }},
      {"do not lie together", [&] { std::ignore = numbers.prefix("1"); }},
      {"not a multimap", [&] { plain.cursor().seek("key", "value"); }},
      {"on no record", [&] { std::ignore = plain.cursor().key(); }},
      {"on no record", [&] { plain.cursor().set_value("value"); }},
      {"is a multimap",
       [&] {
         MutableCursor cursor = numbers.cursor();
         cursor.first();
         cursor.set_value("cd");
       }},
      {"another table", [&] { plain.erase(numbers.range()); }},
      {"room for 0 values", [&] { plain.get_many(std::array{std::string_view("key")}, {}); }},
      {"is a fixed-width multimap", [&] { txn.table("numbers", {}); }},
      {"not a multimap with keys", [&] { txn.table({}, {.duplicates = Duplicates::sorted}); }},
      {"only a multimap", [&] { txn.table("new", {.value_order = order::descending}); }},
      {"built-in key order",
       [&] { txn.table("new", {.key_order = "mine", .compress_prefixes = true}); }},
      {"printable", [&] { txn.table("new", {.key_order = "\n"}); }},
      {"up to 1024 bytes", [&] { txn.table(std::string(1025, 'n')); }},
      {"cannot be dropped", [&] { txn.drop_table({}); }},
      {"cannot be renamed", [&] { txn.rename_table({}, "named"); }},
  };
  for (const auto& [words, action] : refusals) {
    EXPECT_TRUE(fails_with(Errc::invalid_argument, words, action)) << words;
  }
  EXPECT_TRUE(
      fails_with(Errc::already_exists, "\"sums\"", [&] { txn.rename_table("numbers", "sums"); }));
  EXPECT_TRUE(fails_with(Errc::not_found, "\"\\x1b\"", [&] { txn.rename_table("\x1b", "new"); }));
  EXPECT_EQ(plain.get(std::string(70'000, 'k')), std::nullopt);
  txn.commit();
  EXPECT_EQ(get("key"), "value");
  EXPECT_THAT(db().begin_read().table_names(), ElementsAre("numbers", "sums"));
}

TEST_F(TableTest, RefusesToCreateATableInAnUnknownOrder) {
  WriteTxn txn = db().begin_write();
  for (const char* const name : {"", "named"}) {
    for (const TableOptions& options :
         {TableOptions{.key_order = "from_end"},
          TableOptions{.duplicates = Duplicates::sorted, .value_order = "from_end"}}) {
      EXPECT_TRUE(fails_with(Errc::invalid_argument, "no order \"from_end\"",
                             [&] { txn.table(name, options); }));
    }
  }
  EXPECT_EQ(txn.commit().commit, 0);
}

TEST_F(TableTest, FindTableCreatesNothing) {
  fill(3, "fruit");
  WriteTxn txn = db().begin_write();
  EXPECT_FALSE(txn.find_table("nuts"));
  EXPECT_THAT(txn.table_names(), ElementsAre("fruit"));
  txn.find_table("fruit").value_or(txn.table()).put("one more", "");
  txn.commit();
  const ReadTxn snapshot = db().begin_read();
  EXPECT_EQ(snapshot.find_table("fruit").value_or(snapshot.table()).size(), 4);
  EXPECT_FALSE(snapshot.find_table("nuts"));
}

TEST_F(TableTest, HoldsTenThousandTablesWithNoSetting) {
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 10'000; ++i) txn.table(key_of(i)).put("key", value_of(i));
  });
  const ReadTxn txn = reopen().begin_read();
  ASSERT_EQ(txn.table_names().size(), 10'000);
  for (std::uint64_t i = 0; i < 10'000; ++i) {
    ASSERT_EQ(txn.table(key_of(i)).get("key"), value_of(i));
  }
  EXPECT_TRUE(
      fails_with(Errc::not_found, "no table \"other\"", [&] { std::ignore = txn.table("other"); }));
}

TEST_F(TableTest, KeepsNothingOfAnAbortedTransactionInTheTablesThatStayOpen) {
  const TableOptions integers{.key_order = order::integer};
  db().write([&](WriteTxn& txn) {
    txn.table("", integers);
    txn.table("numbers", integers);
    txn.table("old").put("apple", "red");
  });
  {
    WriteTxn txn = db().begin_write();
    txn.table().put("four", "");
    txn.table("numbers").put("four", "");
    txn.table("new").put("lime", "green");
    txn.rename_table("old", "renamed");
  }
  db().write([](WriteTxn& txn) {
    EXPECT_FALSE(txn.has_table("new"));
    EXPECT_FALSE(txn.has_table("renamed"));
    EXPECT_EQ(txn.table("old").get("apple"), "red");
    txn.table("", {});
    txn.drop_table("old");
    txn.table("old", {.duplicates = Duplicates::sorted});
    txn.table("numbers");
  });
  const ReadTxn after = db().begin_read();
  EXPECT_EQ(after.table().options(), TableOptions{});
  EXPECT_EQ(after.table("old").options().duplicates, Duplicates::sorted);
  EXPECT_EQ(after.table("numbers").size(), 0);
}

TEST_F(TableTest, NeverReusesTheIdOfATable) {
  const auto create = [](WriteTxn& txn) { return txn.table("t").stats().id; };
  const std::uint64_t first = db().write(create);
  db().write([](WriteTxn& txn) { txn.drop_table("t"); });
  EXPECT_GT(reopen().write(create), first);
}

TEST_F(TableTest, VisitsEveryRecordWhileTheyAreErased) {
  fill(3000);
  db().write([](WriteTxn& txn) {
    std::uint64_t next = 0;
    for (const Record record : txn.table()) {
      ASSERT_EQ(record.key, key_of(next++));
      txn.table().erase(record.key);
    }
    EXPECT_EQ(next, 3000);
  });
}

TEST_F(TableTest, HoldsVeryManyValuesUnderOneKey) {
  const std::uint64_t count = sized(100'000, 3'000'000);
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table("t", {.duplicates = Duplicates::sorted});
  table.put("a", "");
  table.put("c", "");
  for (std::uint64_t i = 0; i < count; ++i) table.put("b", scattered_key_of(i));
  EXPECT_EQ(table.equal_range("b").count(), count);
  Cursor cursor = table.cursor();
  ASSERT_TRUE(cursor.seek("b") && cursor.next_key());
  EXPECT_EQ(cursor.key(), "c");
  EXPECT_TRUE(table.erase("b"));
  EXPECT_THAT(keys_in(table.range()), ElementsAre("a", "c"));
  txn.commit();
}

TEST_F(TableTest, SeeksEachPairAmongVeryManyValuesOfOneKey) {
  constexpr std::uint64_t kValues = 20'000;
  const auto value = [](std::uint64_t number) {
    return std::string{static_cast<char>(number >> 8U), static_cast<char>(number), 'x'};
  };
  WriteTxn txn = db().begin_write();
  for (const std::string value_order : {order::bytes, order::descending, order::from_end}) {
    MutableTable table =
        txn.table(value_order, {.duplicates = Duplicates::fixed_width, .value_order = value_order});
    for (std::uint64_t i = 0; i < kValues; i += 2) table.put("key", value(i));
    for (std::uint64_t i = 0; i < kValues; ++i) {
      ASSERT_EQ(table.contains("key", value(i)), i % 2 == 0) << value_order << ' ' << i;
    }
  }
}

TEST_F(TableTest, ListsKeysWithoutReadingLargeValues) {
  put("large", value_of(0, 100'000));
  put("small", "");
  const std::uint64_t page = db().read([](ReadTxn& txn) {
    return inspect_page(txn, txn.table().stats().root_page).entries.front().page;
  });
  close();
  flip_bit(page);
  const ReadTxn txn = db().begin_read();
  std::vector<std::string> keys;
  for (const std::string_view key : txn.table().range().keys()) keys.emplace_back(key);
  EXPECT_THAT(keys, ElementsAre("large", "small"));
  EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", [&] { std::ignore = *txn.table().begin(); }));
  discard();
}

TEST_F(TableTest, WithoutItsComparatorIsScannedAndMaintainedButNotSearched) {
  reopen({.comparators = test_comparators()}).write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 3000; ++i) {
      txn.table("t", {.key_order = kByLength}).put(std::to_string(i), value_of(i));
    }
  });
  reopen().compact();
  EXPECT_THAT(db().verify().unchecked_orders, ElementsAre("t"));
  EXPECT_EQ(backup(db(), dir() / "copy.db").records, 3000);
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table("t");
  EXPECT_EQ(keys_in(table.range()).at(10), "10");
  for (const auto& action : std::vector<std::function<void()>>{
           [&] { std::ignore = table.get("1"); }, [&] { table.put("1", ""); },
           [&] { table.erase("1"); }, [&] { table.cursor().seek("1"); }}) {
    EXPECT_TRUE(fails_with(Errc::missing_comparator, "\"by-length\"", action));
  }
}

TEST_F(TableTest, TreatsKeysThatItsComparatorCallsEqualAsOne) {
  const auto first_letter = [](std::string_view a, std::string_view b) {
    return a.substr(0, 1).compare(b.substr(0, 1));
  };
  WriteTxn txn = reopen({.comparators = {{"initial", first_letter}}}).begin_write();
  MutableTable map = txn.table("map", {.key_order = "initial"});
  MutableTable multimap =
      txn.table("multimap", {.key_order = "initial", .duplicates = Duplicates::sorted});
  for (std::uint64_t i = 0; i < 2000; ++i) {
    map.put("a" + std::to_string(i % 3), "same");
    multimap.put("a" + std::to_string(i % 3), scattered_key_of(i));
  }
  EXPECT_THAT(keys_in(map.range()), ElementsAre("a1"));
  EXPECT_EQ(multimap.equal_range("apple").count(), 2000);
  txn.commit();
  require_sound(db());
}

TEST_F(TableTest, ARangeKnowsWhetherItIsEmpty) {
  put("b", "");
  const ReadTxn txn = db().begin_read();
  EXPECT_FALSE(txn.table().range("a", "c").empty());
  EXPECT_TRUE(txn.table().range("c", "a").empty());
  EXPECT_TRUE(txn.table().prefix("a").reversed().empty());
}

TEST_F(TableTest, WorksWithStandardViews) {
  fill(100);
  const ReadTxn txn = db().begin_read();
  std::vector<std::string_view> keys;
  std::ranges::copy(txn.table().range().reversed() | std::views::filter([](Record record) {
                      return record.key.ends_with('7');
                    }) | std::views::transform([](Record record) { return record.key; }) |
                        std::views::take(2),
                    std::back_inserter(keys));
  EXPECT_THAT(keys, ElementsAre(key_of(97), key_of(87)));
}

}  // namespace
}  // namespace coppice::test
