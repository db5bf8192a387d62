// Everything here also runs under ThreadSanitizer.

#include <atomic>
#include <latch>
#include <thread>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using ThreadsTest = StoreTest;

void in_threads(std::size_t count, const std::function<void(std::size_t)>& body) {
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (std::size_t i = 0; i < count; ++i) threads.emplace_back(body, i);
}

void increment(WriteTxn& txn, std::string_view key) {
  MutableTypedTable<std::string, int> table(txn.table());
  table.put(std::string(key), table.get(std::string(key)).value_or(0) + 1);
}

TEST_F(ThreadsTest, BeginsOnOneThreadAndEndsOnAnother) {
  WriteTxn writer = db().begin_write();
  ReadTxn reader = db().begin_read();
  writer.table().put("apple", "red");
  in_threads(1, [&](std::size_t) {
    writer.commit();
    EXPECT_EQ(reader.table().get("apple"), std::nullopt);
    reader = db().begin_read();
  });
  EXPECT_EQ(reader.table().get("apple"), "red");
}

TEST_F(ThreadsTest, ShowsReadersWholeCommitsWhileWritersTakeTurns) {
  Database& shared = reopen({.durability = Durability::relaxed});
  std::atomic<int> writing = 3;
  in_threads(7, [&](std::size_t index) {
    for (int i = 0; index < 3 && i < 300; ++i) {
      shared.write([](WriteTxn& txn) {
        increment(txn, "count");
        txn.table("log").put(key_of(txn.table("log").size()), std::string(3000, 'x'));
      });
    }
    if (index < 3) --writing;
    while (index >= 3 && writing > 0) {
      const ReadTxn txn = shared.begin_read();
      if (!txn.has_table("log")) continue;
      ASSERT_EQ(txn.table().get("count"), encode(static_cast<int>(txn.table("log").size())));
      if (index == 3) require_sound(shared);
    }
  });
  EXPECT_EQ(get("count"), encode(900));
}

TEST_F(ThreadsTest, SharesSyncsAmongGroupedCommits) {
  Database& shared = reopen({.durability = Durability::grouped});
  in_threads(5, [&](std::size_t index) {
    for (int i = 0; i < 60; ++i) {
      shared.write([](WriteTxn& txn) { increment(txn, "count"); });
      if (index == 0) require_sound(shared);
      if (index == 1) shared.sync();
    }
  });
  EXPECT_EQ(get("count"), encode(300));
}

TEST_F(ThreadsTest, SharesOneSnapshot) {
  for (const char* name : {"a", "b", "c"}) fill(2000, name);
  const ReadTxn txn = reopen().begin_read();
  in_threads(6, [&](std::size_t index) {
    const Table table = txn.table(std::string(1, static_cast<char>('a' + (index % 3))));
    for (std::uint64_t i = 0; i < 2000; ++i) ASSERT_EQ(table.get(key_of(i)), value_of(i));
  });
}

TEST_F(ThreadsTest, HasClosedAStoreWhenItsDatabaseIsGoneWhateverOtherThreadsDo) {
  in_threads(4, [&](std::size_t index) {
    for (std::uint64_t i = 0; i < 100; ++i) {
      const Database own = Database::open(dir() / std::to_string(index), {.exclusive = true});
      const std::array overlapping{own.begin_read(), own.begin_read(), own.begin_read()};
      ASSERT_TRUE(overlapping[2].table().empty());
    }
  });
}

TEST_F(ThreadsTest, BatchSharesACommitAndUndoesOnlyTheCallThatThrows) {
  constexpr std::size_t kCalls = 12;
  Database& shared = db();
  std::atomic<std::size_t> runs = 0;
  std::atomic<std::size_t> failures = 0;
  std::latch calling(kCalls);
  in_threads(kCalls, [&](std::size_t index) {
    calling.count_down();
    try {
      shared.batch([&](WriteTxn& txn) {
        if (runs++ == 0) {
          calling.wait();
          std::this_thread::sleep_for(std::chrono::milliseconds(100));
        }
        txn.table().put(key_of(index), "");
        if (index % 4 == 0) throw std::range_error("mine");
      });
      EXPECT_TRUE(
          shared.read([&](const ReadTxn& txn) { return txn.table().contains(key_of(index)); }));
    } catch (const std::range_error&) {
      ++failures;
    }
  });
  const ReadTxn txn = shared.begin_read();
  EXPECT_EQ(runs, kCalls);
  EXPECT_EQ(failures, 3);
  EXPECT_EQ(txn.table().size(), 9);
  EXPECT_LT(txn.commit_id(), 9);
}

TEST_F(ThreadsTest, BatchRunsEachCallExactlyOnce) {
  Database& shared = reopen({.durability = Durability::relaxed});
  in_threads(8, [&](std::size_t) {
    for (int i = 0; i < 300; ++i) shared.batch([](WriteTxn& txn) { increment(txn, "count"); });
  });
  EXPECT_EQ(get("count"), encode(2400));
}

TEST_F(ThreadsTest, BatchRefusesACallThatEndsTheTransaction) {
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "commits by itself",
                         [&] { db().batch([](WriteTxn& txn) { txn.commit(); }); }));
  EXPECT_TRUE(fails_with(Errc::stale_handle, "has ended",
                         [&] { db().batch([](WriteTxn& txn) { txn.abort(); }); }));
  db().batch([](WriteTxn& txn) { increment(txn, "count"); });
  EXPECT_EQ(get("count"), encode(1));
}

}  // namespace
}  // namespace coppice::test
