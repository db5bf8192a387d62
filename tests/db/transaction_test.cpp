#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

using TransactionTest = StoreTest;

template <class Txn>
concept GivesTables = requires(Txn&& txn) { std::forward<Txn>(txn).table(); };
static_assert(GivesTables<ReadTxn&> && GivesTables<WriteTxn&> && !GivesTables<ReadTxn> &&
              !GivesTables<WriteTxn>);
static_assert(!std::is_copy_constructible_v<ReadTxn> && !std::is_copy_constructible_v<WriteTxn>);

TEST_F(TransactionTest, KeepsItsValueAfterTheKeyIsOverwritten) {
  put("apple", "red");
  const ReadTxn before = db().begin_read();
  put("apple", "green");
  EXPECT_EQ(before.table().get("apple"), "red");
  EXPECT_EQ(get("apple"), "green");
}

TEST_F(TransactionTest, RollsBackOnAThrow) {
  const auto body = [](WriteTxn& txn) {
    txn.table().put("apple", "red");
    throw std::range_error("mine");
  };
  EXPECT_THROW(db().write(body), std::range_error);
  EXPECT_EQ(get("apple"), std::nullopt);
}

TEST_F(TransactionTest, ABatchReturnsItsBodysResult) {
  const std::unique_ptr<bool> inserted = db().batch(
      [](WriteTxn& txn) { return std::make_unique<bool>(txn.table().insert("k", "v")); });
  EXPECT_TRUE(*inserted);
  EXPECT_EQ(get("k"), "v");
}

TEST_F(TransactionTest, CountsOnlyCommitsThatChangeSomething) {
  EXPECT_EQ(db().begin_read().commit_id(), 0);
  put("apple", "red");
  WriteTxn txn = db().begin_write();
  txn.table().erase("quince");
  EXPECT_FALSE(txn.table().insert("apple", "green"));
  EXPECT_EQ(txn.commit().commit, 0);
  EXPECT_EQ(db().begin_read().commit_id(), 1);
}

TEST_F(TransactionTest, CommitsWithOneSyncAndReportsWhatItWrote) {
  fill(1000);
  WriteTxn txn = db().begin_write();
  Traffic traffic;
  txn.table().put(key_of(1), "changed");
  const CommitStats stats = txn.commit();
  EXPECT_EQ(traffic.syncs, 1);
  EXPECT_EQ(traffic.written, 3 * 4096);  // The leaf, the root and the meta.
  EXPECT_EQ(stats.bytes_written, traffic.written);
  EXPECT_GT(stats.sync_time.count(), 0);
}

TEST_F(TransactionTest, MakesHandlesThrowOnceItHasEnded) {
  for (const bool commits : {false, true}) {
    WriteTxn txn = db().begin_write();
    MutableTable table = txn.table("t");
    table.put("apple", "red");
    Cursor cursor = table.cursor();
    const Range range = table.range();
    Iterator iterator = range.begin();
    Savepoint savepoint = txn.savepoint();
    if (commits) txn.commit();
    txn.abort();
    const ReadTxn next = db().begin_read();  // Which takes over the state behind the handles.
    for (const auto& action : std::vector<std::function<void()>>{
             [&] { std::ignore = table.get("apple"); }, [&] { table.put("apple", ""); },
             [&] { cursor.first(); }, [&] { std::ignore = range.count(); },
             [&] { std::ignore = *iterator; }, [&] { savepoint.commit(); }, [&] { txn.table(); },
             [&] { txn.commit(); }}) {
      EXPECT_TRUE(fails_with(Errc::stale_handle, "has ended", action));
    }
  }
}

TEST_F(TransactionTest, MakesHandlesOfADroppedOrUndoneTableThrow) {
  WriteTxn txn = db().begin_write();
  MutableTable kept = txn.table("old");
  Savepoint savepoint = txn.savepoint();
  MutableTable undone = txn.table("undone");
  txn.drop_table("old");
  EXPECT_TRUE(
      fails_with(Errc::stale_handle, "\"old\" has been dropped", [&] { kept.put("a", ""); }));
  savepoint.abort();
  EXPECT_TRUE(fails_with(Errc::stale_handle, "\"undone\"", [&] { undone.put("a", ""); }));
  EXPECT_TRUE(fails_with(Errc::stale_handle, "savepoint has ended", [&] { savepoint.commit(); }));
  txn.rename_table("old", "new");
  EXPECT_EQ(kept.name(), "new");
}

TEST_F(TransactionTest, OutlivesItsDatabase) {
  put("apple", "red");
  const ReadTxn reader = db().begin_read();
  WriteTxn writer = db().begin_write();
  {
    const Database moved = std::move(db());
  }
  EXPECT_TRUE(
      fails_with(Errc::stale_handle, "moved from", [&] { std::ignore = db().begin_read(); }));
  close();
  writer.table().put("apple", "green");
  writer.commit();
  EXPECT_EQ(reader.table().get("apple"), "red");
  EXPECT_EQ(get("apple"), "green");
}

TEST_F(TransactionTest, ClosesTheStoreWithTheLastOfItsUsers) {
  ReadTxn txn = reopen({.exclusive = true}).begin_read();
  close();
  EXPECT_TRUE(fails_with(Errc::in_use, "exclusively", [&] { db(); }));
  txn.abort();
  EXPECT_NO_THROW(db());
}

TEST_F(TransactionTest, CannotCommitAfterAFailureInMidChange) {
  const auto faulty = [](std::string_view, std::string_view) -> int {
    throw std::range_error("mine");
  };
  WriteTxn txn = reopen({.comparators = {{"faulty", faulty}}}).begin_write();
  MutableTable table = txn.table("t", {.key_order = "faulty"});
  table.put("a", "");
  EXPECT_THROW(table.put("b", ""), std::range_error);
  EXPECT_TRUE(fails_with(Errc::failed_transaction, "only be aborted", [&] { txn.commit(); }));
  put("the next", "works");
  EXPECT_FALSE(db().begin_read().has_table("t"));
}

TEST_F(TransactionTest, NestsSavepointsToAnyDepth) {
  WriteTxn txn = db().begin_write();
  std::vector<Savepoint> savepoints;
  for (std::uint64_t i = 0; i < 3000; ++i) {
    savepoints.push_back(txn.savepoint());
    txn.table().put(key_of(i), "");
  }
  savepoints[2000].commit();
  savepoints[1234].abort();
  EXPECT_EQ(txn.table().size(), 1234);
  txn.commit();
  EXPECT_EQ(get(key_of(1233)), "");
}

TEST_F(TransactionTest, RefusesImpossibleOptionsAndWritesWhenReadOnly) {
  EXPECT_TRUE(
      fails_with(Errc::invalid_argument, "page size", [&] { reopen({.page_size = 5000}); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "merge threshold",
                         [&] { reopen({.merge_threshold = 0.6}); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "immutable",
                         [&] { reopen({.immutable = true, .exclusive = true}); }));
  EXPECT_TRUE(
      fails_with(Errc::invalid_argument, "file name", [] { std::ignore = Database::open(""); }));
  EXPECT_TRUE(
      fails_with(std::errc::no_such_file_or_directory, path(), [&] { reopen({.create = false}); }));
  EXPECT_TRUE(fails_with(std::errc::no_such_file_or_directory, path(),
                         [&] { reopen({.read_only = true}); }));
  EXPECT_TRUE(std::filesystem::is_empty(dir().path()));
  put("apple", "red");
  reopen({.read_only = true, .access = Access::random});
  EXPECT_TRUE(fails_with(Errc::read_only, "read-only", [&] { put("apple", "green"); }));
  EXPECT_EQ(get("apple"), "red");
}

TEST(ErrorTest, HasAMessageOfItsOwnForEachCode) {
  std::set<std::string> messages;
  constexpr int kLast = static_cast<int>(Errc::needs_reopen);
  for (int code = 0; code <= kLast; ++code) messages.insert(error_category().message(code));
  EXPECT_EQ(messages.size(), kLast + 1);
  EXPECT_STREQ(error_category().name(), "coppice");
}

}  // namespace
}  // namespace coppice::test
