// No call waits for the writer lock for longer than it was told to, or for its own thread.

#include <thread>

#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

using namespace std::chrono_literals;

class WaitingTest : public StoreTest {
 protected:
  /// Every call that takes the writer lock of a store that needs no recovery.
  static std::vector<std::function<void()>> writing_calls(Database& db) {
    return {[&] { std::ignore = db.begin_write(); },
            [&] { db.write([](WriteTxn&) {}); },
            [&] { db.batch([](WriteTxn&) {}); },
            [&] { db.create_snapshot("s"); },
            [&] { db.drop_snapshot("s"); },
            [&] { db.restore_snapshot("s"); },
            [&] { db.compact(); }};
  }
};

TEST_F(WaitingTest, AThreadInWriteOrBatchIsRefusedThroughAnyHandle) {
  Database& own = db();
  std::filesystem::create_symlink(path(), dir() / "link");
  Database other = Database::open(dir() / "link");
  Database unrelated = Database::open(dir() / "unrelated.db");
  const auto body = [&](WriteTxn& txn) {
    for (Database* const handle : {&own, &other}) {
      for (const auto& call : writing_calls(*handle)) {
        EXPECT_TRUE(fails_with(Errc::in_use, "wait for itself", call));
      }
    }
    put_into(unrelated, "key");
    txn.table().put(key_of(txn.commit_id()), "");
  };
  own.write(body);
  own.batch(body);
  EXPECT_EQ(own.verify().records, 2);
}

TEST_F(WaitingTest, ATransactionThatMayMoveToAnotherThreadIsWaitedFor) {
  put("key", "first");
  std::jthread other([txn = db().begin_write()]() mutable {
    std::this_thread::sleep_for(20ms);
    txn.commit();
  });
  put("key", "second");
  EXPECT_EQ(get("key"), "second");
}

TEST_F(WaitingTest, WriteLetsItsBodyEndTheTransaction) {
  const std::uint64_t commit = db().write([&](WriteTxn& txn) {
    txn.table().put("kept", "");
    const CommitStats stats = txn.commit();
    put("after", "");
    return stats.commit;
  });
  db().write([](WriteTxn& txn) {
    txn.table().put("undone", "");
    txn.abort();
  });
  EXPECT_EQ(commit, 1);
  const ReadTxn txn = db().begin_read();
  EXPECT_THAT(keys_in(txn.table().range()), testing::ElementsAre("after", "kept"));
}

TEST_F(WaitingTest, WriteDoesNotPassOverATransactionThatWasTakenFromIt) {
  EXPECT_TRUE(fails_with(Errc::stale_handle, "has ended", [&] {
    db().write([](WriteTxn& txn) { const WriteTxn taken = std::move(txn); });
  }));
}

TEST_F(WaitingTest, TheTimeoutBoundsEveryCallThatBeginsATransaction) {
  const WriteTxn holder = db().begin_write();
  Database other = Database::open(path(), {.write_timeout = 1ms});
  for (const auto& call : writing_calls(other)) {
    EXPECT_TRUE(fails_with(Errc::timed_out, "writer lock", call));
  }
}

TEST_F(WaitingTest, TheTimeoutBoundsASyncThatHasToRecover) {
  Database other =
      Database::open(path(), {.durability = Durability::relaxed, .write_timeout = 1ms});
  put_into(other, "key");
  Database third = Database::open(path());
  WriteTxn holder = db().begin_write();
  {
    struct FailingSync : Interposer {
      int failure_of(Call call) override { return call == Call::sync ? EIO : 0; }
    } failing;
    EXPECT_THROW(third.sync(), Error);  // That leaves the store in doubt.
  }
  EXPECT_TRUE(fails_with(Errc::timed_out, "writer lock", [&] { other.sync(); }));
  holder.abort();
  other.sync();
}

TEST_F(WaitingTest, TheTimeoutBoundsABatchThatWaitsForAnothersBody) {
  Database& shared = reopen({.write_timeout = 1ms});
  shared.batch([&](WriteTxn& /*txn*/) {
    std::jthread([&] {
      EXPECT_TRUE(fails_with(Errc::timed_out, "writer lock", [&] {
        shared.batch([](WriteTxn& txn) { txn.table().put("late", ""); });
      }));
    }).join();
  });
  shared.batch([](WriteTxn& txn) { EXPECT_TRUE(txn.table().empty()); });
}

TEST_F(WaitingTest, AThrowWhileWaitingEndsTheWaitAndLeavesTheQueue) {
  WriteTxn holder = db().begin_write();
  int calls = 0;
  Database other = Database::open(path(), {.while_waiting = [&] {
                                    if (++calls == 3) throw Error(Errc::not_found, "enough");
                                  }});
  EXPECT_TRUE(fails_with(Errc::not_found, "enough", [&] { put_into(other, "key"); }));
  holder.abort();
  put_into(other, "key");
  EXPECT_EQ(calls, 3) << "the last call had to wait behind the first one's ticket";
}

}  // namespace
}  // namespace coppice::test
