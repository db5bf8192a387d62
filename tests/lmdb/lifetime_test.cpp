// Handles that are used or closed late, early or in the wrong order, as far as LMDB survives it.

#include <pthread.h>

#include <thread>

#include "lmdb/client.hpp"
#include "lmdb/transcript.hpp"

namespace coppice::test {
namespace {

TEST(LmdbLifetimeTest, AReadersCursorGoesOnAfterAResetWithoutBeingRenewed) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    for (const MDB_dbi dbi : {w.fruit, w.pairs}) {
      MDB_txn* const txn = w.begin(MDB_RDONLY);
      MDB_cursor* const cursor = w.cursor(txn, dbi);
      for (int step = 0; step < 5; ++step) {
        w.move(cursor, step == 0 ? MDB_FIRST : MDB_NEXT);
        w.mdb.txn_reset(txn);
        w.move(cursor, MDB_GET_CURRENT);
        w.note(w.mdb.txn_renew(txn));
      }
      w.move(cursor, MDB_PREV);
      w.note(w.mdb.cursor_renew(txn, cursor));
      w.move(cursor, MDB_NEXT);
      w.mdb.txn_abort(txn);
    }
  }));
}

TEST(LmdbLifetimeTest, AReadersCursorOutlastsItsTransactionAndItsEnvironment) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin(MDB_RDONLY);
    MDB_cursor* const cursor = w.cursor(txn, w.fruit);
    w.move(cursor, MDB_LAST);
    w.commit(txn);
    txn = w.begin(MDB_RDONLY);
    w.note(w.mdb.cursor_renew(txn, cursor));
    w.note(w.mdb.cursor_txn(cursor) == txn);
    w.move(cursor, MDB_NEXT);
    w.mdb.txn_reset(txn);
    w.note(w.mdb.cursor_renew(txn, cursor));
    w.mdb.txn_abort(txn);
    w.mdb.env_close(w.env);
    w.mdb.cursor_close(cursor);
  }));
}

TEST(LmdbLifetimeTest, OnlyAReadersCursorCanBeRenewedAndOnlyInAReader) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin(MDB_RDONLY);
    MDB_cursor* const cursor = w.cursor(txn, w.fruit);
    w.mdb.txn_abort(txn);
    txn = w.begin();
    w.note(w.mdb.cursor_renew(txn, cursor));
    w.note(w.mdb.cursor_renew(txn, w.cursor(txn, w.fruit)));
    w.commit(txn);
    txn = w.begin(MDB_RDONLY);
    w.note(w.mdb.cursor_renew(txn, cursor));
    w.move(cursor, MDB_NEXT);
    w.mdb.cursor_close(cursor);
  }));
}

TEST(LmdbLifetimeTest, ResetAndRenewLeaveAWriterAlone) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin();
    w.mdb.txn_reset(txn);
    w.note(w.mdb.txn_renew(txn));
    w.put(txn, w.fruit, "d", "4");
    w.commit(txn);
    txn = w.begin(MDB_RDONLY);
    w.note(w.mdb.txn_renew(txn));
    w.mdb.txn_reset(txn);
    w.mdb.txn_reset(txn);
    w.get(txn, 1, "a");
    w.table(txn, "fruit");
    w.try_begin(0, txn);
    w.commit(txn);
  }));
}

TEST(LmdbLifetimeTest, AParentIsRefusedWhileItHasAChildAndEndsThatToo) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const parent = w.begin();
    MDB_cursor* const outer = w.cursor(parent, w.fruit);
    w.try_begin(MDB_RDONLY, parent);
    MDB_txn* const child = w.begin(0, parent);
    w.try_begin(0, parent);
    w.get(parent, w.fruit, "a");
    w.move(outer, MDB_LAST);
    w.note(w.mdb.cursor_txn(outer) == child);
    w.mdb.cursor_close(outer);
    w.put(child, w.fruit, "d", "4");
    w.commit(parent);
    w.scan(w.begin(MDB_RDONLY), w.fruit);
  }));
}

TEST(LmdbLifetimeTest, ATransactionKeepsATableWhoseHandleIsClosedUnderIt) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const txn = w.begin(MDB_RDONLY);
    MDB_cursor* const cursor = w.cursor(txn, w.fruit);
    w.mdb.dbi_close(w.env, w.fruit);
    w.mdb.dbi_close(w.env, w.fruit);
    w.mdb.dbi_close(w.env, w.pairs);
    w.move(cursor, MDB_FIRST);
    w.get(txn, w.fruit, "b");
    w.commit(txn);
    w.get(w.begin(MDB_RDONLY), w.fruit, "b");
  }));
}

TEST(LmdbLifetimeTest, AWriterCannotCommitChangesToATableWhoseHandleWasClosed) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin();
    w.get(txn, w.pairs, "a");
    w.mdb.dbi_close(w.env, w.pairs);
    w.put(txn, w.fruit, "d", "4");
    w.commit(txn);
    txn = w.begin();
    w.put(txn, w.fruit, "e", "5");
    w.mdb.dbi_close(w.env, w.fruit);
    w.get(txn, w.fruit, "e");
    w.commit(txn);
    txn = w.begin();
    w.scan(txn, w.table(txn, "fruit"));
  }));
}

TEST(LmdbLifetimeTest, AHandleLastsAsItsOpenerEnds) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    w.reopen(MDB_NOTLS);
    MDB_txn* txn = w.begin(MDB_RDONLY);
    MDB_dbi dbi = w.table(txn, "fruit");
    w.mdb.txn_reset(txn);
    w.note(w.mdb.txn_renew(txn));
    w.get(txn, dbi, "a");
    dbi = w.table(txn, "pairs");
    w.mdb.txn_abort(txn);
    txn = w.begin(MDB_RDONLY);
    w.get(txn, dbi, "a");
    dbi = w.table(txn, "fruit");
    w.note(w.mdb.cursor_dbi(w.cursor(txn, dbi)));
    w.commit(txn);
    w.get(w.begin(), dbi, "a");
  }));
}

TEST(LmdbLifetimeTest, ADroppedTableTakesItsHandleEvenIfTheDropIsUndone) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin();
    MDB_cursor* const cursor = w.cursor(txn, w.fruit);
    w.move(cursor, MDB_FIRST);
    w.note(w.mdb.drop(txn, w.fruit, 1));
    w.get(txn, w.fruit, "a");
    w.note(w.mdb.drop(txn, w.fruit, 1));
    w.mdb.cursor_close(cursor);
    w.mdb.dbi_close(w.env, w.fruit);
    w.mdb.txn_abort(txn);
    txn = w.begin();
    w.get(txn, w.fruit, "a");
    w.scan(txn, w.table(txn, "fruit"));
  }));
}

TEST(LmdbLifetimeTest, AnOlderReaderKeepsATableThatIsDropped) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const reader = w.begin(MDB_RDONLY);
    w.get(reader, w.fruit, "a");
    MDB_txn* const txn = w.begin();
    w.note(w.mdb.drop(txn, w.fruit, 1));
    w.commit(txn);
    w.scan(reader, w.fruit);
  }));
}

TEST(LmdbLifetimeTest, AThreadHasOneReaderAtATimeUnlessUnderNoTls) {
  for (const unsigned flags : {0U, unsigned{MDB_NOTLS}, unsigned{MDB_NOLOCK}}) {
    const auto script = [](Witness& w) {
      MDB_txn* const first = w.begin(MDB_RDONLY);
      w.mdb.txn_abort(w.try_begin(MDB_RDONLY));
      std::jthread([&] { w.mdb.txn_abort(w.try_begin(MDB_RDONLY)); }).join();
      w.mdb.txn_reset(first);
      MDB_txn* const second = w.try_begin(MDB_RDONLY);
      w.note(w.mdb.txn_renew(first));
      w.mdb.txn_abort(second);
      w.mdb.txn_reset(first);
      w.note(w.mdb.txn_renew(first));
      MDB_stat stat{};
      w.note(w.mdb.env_stat(w.env, &stat));
      w.try_begin();
    };
    EXPECT_TRUE(answers_as_lmdb(script, flags)) << flags;
  }
}

TEST(LmdbLifetimeTest, NoWriterWaitsForAThreadThatEndedInItsTransaction) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    std::jthread([&] { w.put(w.begin(), w.fruit, "d", "4"); }).join();
    w.try_begin();
  }));
}

// In the tests below LMDB uses memory that it has freed, so it cannot be the judge.

using LmdbLateCloseTest = LmdbTest;

TEST_F(LmdbLateCloseTest, AWritersCursorCanBeClosedLongAfterItsTransaction) {
  open();
  MDB_txn* txn = begin();
  MDB_cursor* const late = cursor_on(txn, kMain);
  MDB_cursor* const later = cursor_on(txn, kMain);
  ok(mdb.txn_commit(txn));

  txn = begin();
  MDB_cursor* const other = cursor_on(txn, kMain);
  ok(put(txn, kMain, "apple", "red"));
  EXPECT_EQ(move(late, MDB_FIRST), std::nullopt);
  mdb.cursor_close(late);
  mdb.cursor_close(late);
  EXPECT_EQ(move(other, MDB_FIRST), "applered");
  ok(mdb.txn_commit(txn));
  close_all();
  mdb.cursor_close(later);
}

TEST_F(LmdbLateCloseTest, ATransactionCanBeEndedTwice) {
  open();
  for (const unsigned flags : {0U, unsigned{MDB_RDONLY}}) {
    MDB_txn* const txn = begin(flags);
    ok(mdb.txn_commit(txn));
    EXPECT_EQ(find(txn, kMain, "apple"), EINVAL);
    EXPECT_EQ(mdb.txn_commit(txn), MDB_BAD_TXN);
    mdb.txn_abort(txn);
  }
  commit_one("apple", "red");
}

TEST_F(LmdbLateCloseTest, TransactionsCanBeEndedAfterTheirEnvironment) {
  open();
  commit_one("apple", "red");
  MDB_txn* const reader = begin(MDB_RDONLY);
  MDB_txn* const writer = begin();
  MDB_cursor* const cursor = cursor_on(reader, kMain);
  ok(put(writer, kMain, "lime", "green"));
  close_all();
  EXPECT_EQ(Database::open(file(), {.exclusive = true}).begin_read().commit_id(), 1);
  EXPECT_EQ(find(reader, kMain, "apple"), EINVAL);
  EXPECT_EQ(move(cursor, MDB_FIRST), std::nullopt);
  EXPECT_EQ(mdb.txn_commit(writer), MDB_BAD_TXN);
  mdb.txn_abort(reader);
  mdb.cursor_close(cursor);
}

TEST_F(LmdbLateCloseTest, AResetCursorGoesOnFromItsRecordInALaterCommit) {
  open();
  for (const char* const key : {"b", "c", "e"}) commit_one(key, "");
  MDB_txn* const reader = begin(MDB_RDONLY);
  MDB_cursor* const cursor = cursor_on(reader, kMain);
  EXPECT_EQ(move(cursor, MDB_FIRST), "b");
  mdb.txn_reset(reader);
  commit_one("a", "");
  ok(mdb.txn_renew(reader));
  EXPECT_EQ(move(cursor, MDB_NEXT), "c");

  mdb.txn_reset(reader);
  MDB_txn* const writer = begin();
  ok(erase(writer, kMain, "c"));
  ok(put(writer, kMain, "d", ""));
  ok(mdb.txn_commit(writer));
  ok(mdb.txn_renew(reader));
  EXPECT_EQ(move(cursor, MDB_NEXT), "d");
  mdb.cursor_close(cursor);
  mdb.txn_abort(reader);
}

TEST_F(LmdbLateCloseTest, ACancelledThreadFinishesItsCallFirst) {
  open();
  std::thread writer([&] {
    ::pthread_cancel(::pthread_self());
    commit_one("apple", "red");
    mdb.env_sync(env, 1);
    close_all();
    open();
    ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
  });
  writer.join();
  EXPECT_EQ(read_one("apple"), "red");
}

}  // namespace
}  // namespace coppice::test
