// Named snapshots and diffs.

#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

using NamedSnapshotTest = StoreTest;

TEST_F(NamedSnapshotTest, OutlivesTheProcessAndIsListedOldestFirst) {
  put("apple", "red");
  db().create_snapshot("z");
  put("apple", "green");
  db().create_snapshot("a");
  const std::vector<SnapshotInfo> listed = reopen().snapshots();
  ASSERT_EQ(listed.size(), 2);
  EXPECT_EQ(listed[0].name, "z");
  EXPECT_GT(listed[0].created, std::chrono::system_clock::now() - std::chrono::hours(1));
  const ReadTxn txn = db().begin_read("z");
  EXPECT_EQ(txn.commit_id(), listed[0].commit);
  EXPECT_EQ(txn.table().get("apple"), "red");
}

TEST_F(NamedSnapshotTest, RefusesBadNames) {
  db().create_snapshot("taken");
  EXPECT_TRUE(
      fails_with(Errc::already_exists, "\"taken\"", [&] { db().create_snapshot("taken"); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "1 to 1024", [&] { db().create_snapshot(""); }));
  EXPECT_TRUE(
      fails_with(Errc::not_found, "\"none\"", [&] { std::ignore = db().begin_read("none"); }));
  EXPECT_TRUE(fails_with(Errc::not_found, "\"none\"", [&] { db().restore_snapshot("none"); }));
  EXPECT_FALSE(db().drop_snapshot("none"));
}

TEST_F(NamedSnapshotTest, IsMadeWithOnePageAndAMeta) {
  fill(20'000);
  Traffic traffic;
  db().create_snapshot("s");
  EXPECT_EQ(traffic.written, 2 * 4096);
}

TEST_F(NamedSnapshotTest, HoldsItsPagesUntilItIsDroppedAndItsLastReaderEnds) {
  fill(5000);
  db().create_snapshot("s");
  db().write([](WriteTxn& txn) { txn.table().clear(); });
  ReadTxn reader = db().begin_read("s");
  db().drop_snapshot("s");
  for (int round = 0; round < 4; ++round) fill(5000, "other");
  EXPECT_EQ(reader.table().get(key_of(4999)), value_of(4999));
  EXPECT_GT(db().stats().held_bytes, 5000 * 116);
  reader.abort();
  EXPECT_EQ(db().stats().held_bytes, 0);
}

TEST_F(NamedSnapshotTest, RestoresATableWithoutItsComparator) {
  const StoreModel model = write_sample_store(path());
  db().restore_snapshot("first");
  EXPECT_NO_THROW(model.snapshots.at("first").check(db().begin_read()));
}

TEST_F(NamedSnapshotTest, DiffsWithoutReadingWhatIsShared) {
  fill(20'000);
  db().create_snapshot("s");
  db().write([](WriteTxn& txn) {
    txn.table().put(key_of(5), "changed");
    txn.table().put(key_of(6), value_of(6));
    txn.table().erase(key_of(19'990));
    txn.table("new").put("key", "added");
  });
  const auto leaves = db().read(
      [](const ReadTxn& txn) { return pages_of(txn, txn.table().stats().root_page).front(); });
  close();
  for (std::size_t i = 3; i + 3 < leaves.size(); i += 50) flip_bit(leaves[i]);

  std::vector<std::string> lines;
  diff(db().begin_read("s"), db().begin_read(), [&](const Change& change) {
    lines.push_back(std::string(change.table) + ' ' + std::string(change.key) +
                    (change.before ? " from old" : "") + " to " +
                    std::string(change.after.value_or("none")));
  });
  EXPECT_THAT(lines,
              testing::ElementsAre(' ' + key_of(5) + " from old to changed",
                                   ' ' + key_of(19'990) + " from old to none", "new key to added"));
  discard();
}

}  // namespace
}  // namespace coppice::test
