#include <memory>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using ConveniencesTest = StoreTest;

TEST_F(ConveniencesTest, ExchangeAndTakeReturnCopiesThatOutlastTheChange) {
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

TEST_F(ConveniencesTest, ExchangeAndTakeRefuseAMultimap) {
  WriteTxn txn = db().begin_write();
  MutableTable tags = txn.table("tags", {.duplicates = Duplicates::sorted});
  tags.put("key", "value");
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "multimap", [&] { tags.exchange("key", ""); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "multimap", [&] { tags.take("key"); }));
  EXPECT_EQ(tags.size(), 1);
}

TEST_F(ConveniencesTest, FindTableCreatesNothing) {
  fill(3, "fruit");
  WriteTxn txn = db().begin_write();
  EXPECT_FALSE(txn.find_table("nuts"));
  EXPECT_THAT(txn.table_names(), testing::ElementsAre("fruit"));
  txn.find_table("fruit").value_or(txn.table()).put("one more", "");
  txn.commit();
  const ReadTxn snapshot = db().begin_read();
  EXPECT_EQ(snapshot.find_table("fruit").value_or(snapshot.table()).size(), 4);
  EXPECT_FALSE(snapshot.find_table("nuts"));
}

TEST_F(ConveniencesTest, ARangeKnowsWhetherItIsEmpty) {
  put("b", "");
  const ReadTxn txn = db().begin_read();
  EXPECT_FALSE(txn.table().range("a", "c").empty());
  EXPECT_TRUE(txn.table().range("c", "a").empty());
  EXPECT_TRUE(txn.table().prefix("a").reversed().empty());
}

TEST_F(ConveniencesTest, ABatchReturnsItsBodysResult) {
  const std::unique_ptr<bool> inserted = db().batch(
      [](WriteTxn& txn) { return std::make_unique<bool>(txn.table().insert("k", "v")); });
  EXPECT_TRUE(*inserted);
  EXPECT_EQ(get("k"), "v");
}

TEST_F(ConveniencesTest, RefusesToCreateATableInAnUnknownOrder) {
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

}  // namespace
}  // namespace coppice::test
