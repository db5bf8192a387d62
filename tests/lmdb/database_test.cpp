// Handles, orders and cursors, where LMDB cannot be the judge or the random client does not go.

#include "lmdb/client.hpp"

namespace coppice::test {
namespace {

using testing::ElementsAre;

class LmdbDatabaseTest : public LmdbTest {
 protected:
  void SetUp() override {
    open();
    txn = begin();
  }

  /// A multimap of a1, a2, b1, c1 and c2.
  MDB_cursor* cursor_on_duplicates() {
    const MDB_dbi dbi = table(txn, "pairs", MDB_CREATE | MDB_DUPSORT);
    for (const std::string_view pair : {"a1", "a2", "b1", "c1", "c2"}) {
      ok(put(txn, dbi, pair.substr(0, 1), pair.substr(1)));
    }
    return cursor_on(txn, dbi);
  }

  [[nodiscard]] TableOptions recorded_options(std::string_view name) const {
    return Database::open(file()).read([&](ReadTxn& read) { return read.table(name).options(); });
  }

  MDB_txn* txn = nullptr;
};

TEST_F(LmdbDatabaseTest, RunsOutOfHandlesExactlyAtTheLimit) {
  const MDB_dbi first = table(txn, "a");
  table(txn, "b");
  table(txn, "c");
  MDB_dbi dbi = 0;
  EXPECT_EQ(mdb.dbi_open(txn, "d", MDB_CREATE, &dbi), MDB_DBS_FULL);
  ok(mdb.drop(txn, first, 1));
  EXPECT_EQ(put(txn, first, "apple", "red"), EINVAL);
  EXPECT_EQ(table(txn, "d"), first);
}

TEST_F(LmdbDatabaseTest, AHandleIsItsTransactionsOwnUntilThatCommits) {
  const MDB_dbi fruit = table(txn, "fruit");
  ok(mdb.txn_commit(txn));
  mdb.dbi_close(env, fruit);
  MDB_txn* const opener = begin(MDB_RDONLY);
  MDB_txn* const other = begin(MDB_RDONLY);
  ASSERT_EQ(table(opener, "fruit", 0), fruit);
  EXPECT_EQ(find(other, fruit, "apple"), EINVAL);
  ok(mdb.txn_commit(opener));
  EXPECT_EQ(find(other, fruit, "apple"), MDB_NOTFOUND);
  mdb.txn_abort(other);
}

TEST_F(LmdbDatabaseTest, AnAbortedChildTakesItsTablesAndHandlesWithIt) {
  MDB_txn* const child = begin(0, txn);
  const MDB_dbi fruit = table(child, "fruit");
  EXPECT_EQ(put(txn, kMain, "apple", "red"), MDB_BAD_TXN);
  mdb.txn_abort(child);
  EXPECT_EQ(put(txn, fruit, "apple", "red"), EINVAL);
  EXPECT_THAT(keys(txn, kMain), ElementsAre());
}

TEST_F(LmdbDatabaseTest, ANameIsNoRecordAndARecordNoName) {
  table(txn, "fruit");
  ok(put(txn, kMain, "apple", "red"));
  MDB_dbi dbi = 0;
  EXPECT_EQ(mdb.dbi_open(txn, "apple", MDB_CREATE, &dbi), MDB_INCOMPATIBLE);
  EXPECT_EQ(put(txn, kMain, "fruit", "x"), MDB_INCOMPATIBLE);
  EXPECT_EQ(erase(txn, kMain, "fruit"), MDB_INCOMPATIBLE);
  EXPECT_THAT(keys(txn, kMain), ElementsAre("apple", "fruit"));
  ok(mdb.drop(txn, kMain, 0));
  EXPECT_EQ(mdb.dbi_open(txn, "fruit", 0, &dbi), MDB_NOTFOUND);
}

TEST_F(LmdbDatabaseTest, ASeekPastTheLastNameLeavesTheCursorAtTheEnd) {
  table(txn, "fruit");
  MDB_cursor* const cursor = cursor_on(txn, kMain);
  EXPECT_EQ(move(cursor, MDB_SET_RANGE, "z"), std::nullopt);
  EXPECT_EQ(move(cursor, MDB_NEXT), std::nullopt);
}

TEST_F(LmdbDatabaseTest, RecordsFlagsAsOptionsAndTheRestAsUserFlags) {
  table(txn, "a", MDB_CREATE | MDB_INTEGERKEY | MDB_REVERSEKEY | MDB_DUPFIXED);
  table(txn, "b", MDB_CREATE | MDB_DUPSORT | MDB_DUPFIXED | MDB_INTEGERDUP | MDB_REVERSEDUP);
  ok(mdb.txn_commit(txn));
  EXPECT_EQ(recorded_options("a"), (TableOptions{.key_order = order::from_end,
                                                 .user_flags = MDB_INTEGERKEY | MDB_DUPFIXED}));
  EXPECT_EQ(recorded_options("b"), (TableOptions{.duplicates = Duplicates::fixed_width,
                                                 .value_order = order::integer,
                                                 .user_flags = MDB_REVERSEDUP}));
}

TEST_F(LmdbDatabaseTest, ALateComparatorSortsTheTableAgain) {
  const MDB_dbi numbers = table(txn, "numbers");
  for (std::size_t i = 0; i < 3000; ++i) {
    ok(put(txn, numbers, std::to_string(i), std::string(i, 'v')));
  }
  ok(mdb.txn_commit(txn));
  txn = begin();
  ok(mdb.set_compare(txn, numbers, longest_first));
  const std::vector<std::string> sorted = keys(txn, numbers);
  ASSERT_EQ(sorted.size(), 3000);
  EXPECT_EQ(sorted.front(), "2999");
  ok(mdb.txn_commit(txn));
  EXPECT_EQ(recorded_options("numbers").key_order, "lmdb-compare");
}

TEST_F(LmdbDatabaseTest, WithoutItsComparatorATableCanOnlyBeScanned) {
  ok(mdb.set_compare(txn, kMain, longest_first));
  ok(put(txn, kMain, "fig", "purple"));
  ok(put(txn, kMain, "mango", "yellow"));
  ok(mdb.txn_commit(txn));
  open();
  txn = begin();
  EXPECT_THAT(keys(txn, kMain), ElementsAre("mango", "fig"));
  EXPECT_EQ(find(txn, kMain, "fig"), MDB_INCOMPATIBLE);
  EXPECT_EQ(put(txn, kMain, "lime", "green"), MDB_INCOMPATIBLE);
}

TEST_F(LmdbDatabaseTest, RefusesAnIntegerOfAnotherWidthAndGoesOn) {
  const MDB_dbi numbers = table(txn, "numbers", MDB_CREATE | MDB_INTEGERKEY);
  ok(put(txn, numbers, "four", ""));
  EXPECT_EQ(put(txn, numbers, "eight ..", ""), MDB_BAD_VALSIZE);
  ok(mdb.txn_commit(txn));
}

TEST_F(LmdbDatabaseTest, CompressedKeysLastAsLongAsTheSnapshot) {
  mdb.txn_abort(txn);
  Database::open(file()).write([](WriteTxn& write) {
    MutableTable compressed = write.table("", {.compress_prefixes = true});
    compressed.put("shared-prefix-one", "");
    compressed.put("shared-prefix-two", "");
  });
  txn = begin(MDB_RDONLY);
  MDB_cursor* const cursor = cursor_on(txn, kMain);
  MDB_val first{};
  ok(mdb.cursor_get(cursor, &first, nullptr, MDB_NEXT));
  EXPECT_EQ(move(cursor, MDB_NEXT), "shared-prefix-two");
  EXPECT_EQ(view_of(first), "shared-prefix-one");
  mdb.txn_abort(txn);
  mdb.cursor_close(cursor);
}

TEST_F(LmdbDatabaseTest, AWritersCompressedKeysFollowTheChangesToTheirLeaf) {
  mdb.txn_abort(txn);
  Database::open(file()).write([](WriteTxn& write) {
    write.table("", {.compress_prefixes = true}).put("shared-prefix-3", "");
  });
  txn = begin(0);
  MDB_cursor* const cursor = cursor_on(txn, kMain);
  ok(put(txn, kMain, "shared-prefix-2", ""));
  MDB_val first{};
  ok(mdb.cursor_get(cursor, &first, nullptr, MDB_FIRST));
  ok(put(txn, kMain, "shared-prefix-1", ""));
  EXPECT_EQ(move(cursor, MDB_FIRST), "shared-prefix-1");
  EXPECT_EQ(view_of(first), "shared-prefix-2");
  mdb.txn_abort(txn);
}

TEST_F(LmdbDatabaseTest, ErasingInALoopVisitsEveryDuplicate) {
  MDB_cursor* const cursor = cursor_on_duplicates();
  std::vector<std::string> seen;
  while (const std::optional<std::string> pair = move(cursor, MDB_NEXT)) {
    seen.push_back(*pair);
    ok(mdb.cursor_del(cursor, 0));
  }
  EXPECT_THAT(seen, ElementsAre("a1", "a2", "b1", "c1", "c2"));
}

TEST_F(LmdbDatabaseTest, AnErasedKeysCursorStandsBetweenItsNeighbours) {
  MDB_cursor* const cursor = cursor_on_duplicates();
  move(cursor, MDB_SET, "b");
  ok(mdb.cursor_del(cursor, 0));
  EXPECT_EQ(move(cursor, MDB_NEXT_DUP), std::nullopt);
  EXPECT_EQ(move(cursor, MDB_PREV), "a2");
}

TEST_F(LmdbDatabaseTest, ShowingTheRecordAfterAnErasedOneStepsOntoIt) {
  MDB_cursor* const cursor = cursor_on_duplicates();
  move(cursor, MDB_SET, "b");
  ok(mdb.cursor_del(cursor, 0));
  EXPECT_EQ(move(cursor, MDB_GET_CURRENT), "c1");
  EXPECT_EQ(move(cursor, MDB_NEXT), "c2");
}

TEST_F(LmdbDatabaseTest, ACursorFollowsNewValuesOfItsKey) {
  MDB_cursor* const cursor = cursor_on_duplicates();
  EXPECT_EQ(move(cursor, MDB_PREV), "c2");
  move(cursor, MDB_SET, "b");
  ok(put(txn, mdb.cursor_dbi(cursor), "b", "0"));
  std::size_t count = 0;
  ok(mdb.cursor_count(cursor, &count));
  EXPECT_EQ(count, 2);
  EXPECT_EQ(move(cursor, MDB_PREV_DUP), "b0");
}

TEST_F(LmdbDatabaseTest, ReplacesOrAppendsToTheCurrentDuplicate) {
  MDB_cursor* const cursor = cursor_on_duplicates();
  move(cursor, MDB_SET, "b");
  MDB_val key = val_of("b");
  MDB_val value = val_of("5");
  ok(mdb.cursor_put(cursor, &key, &value, MDB_CURRENT));
  value = val_of("6");
  ok(mdb.cursor_put(cursor, &key, &value, MDB_CURRENT | MDB_APPENDDUP));
  EXPECT_EQ(move(cursor, MDB_PREV), "b5");
  EXPECT_EQ(move(cursor, MDB_PREV), "a2");
}

TEST_F(LmdbDatabaseTest, CountsPagesAsTheEngineDoes) {
  for (int i = 0; i < 20'000; ++i) {
    ok(put(txn, kMain, std::to_string(i), std::string(i % 1000 == 0 ? 9000 : 100, 'v')));
  }
  ok(mdb.txn_commit(txn));
  MDB_stat stat{};
  ok(mdb.env_stat(env, &stat));
  const TableStats whole =
      Database::open(file()).read([](ReadTxn& read) { return read.table().stats(); });
  EXPECT_EQ(
      std::tuple(stat.ms_depth, stat.ms_branch_pages, stat.ms_leaf_pages, stat.ms_overflow_pages),
      std::tuple(whole.depth, whole.branch_pages, whole.leaf_pages, whole.large_value_pages));
}

}  // namespace
}  // namespace coppice::test
