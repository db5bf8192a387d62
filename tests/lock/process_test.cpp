// Processes that share a store, die, stop and fork.

#include <sys/resource.h>
#include <unistd.h>

#include <list>
#include <thread>
#include <utility>

#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/host.hpp"

namespace coppice::test {
namespace {

using namespace std::chrono_literals;

class ProcessTest : public StoreTest {
 protected:
  /// A process that has changed "apple" in a transaction that it keeps open.
  std::unique_ptr<Child> stuck_writer() {
    auto child = std::make_unique<Child>([&](const Line& parent) {
      WriteTxn txn = Database::open(path()).begin_write();
      txn.table().put("apple", "uncommitted");
      parent.send();
      parent.receive();
    });
    child->receive();
    return child;
  }

  /// A process that has waited for the writer lock for so long that it is due next. It pauses in
  /// the queue until it is sent something, and then puts "waiter".
  std::unique_ptr<Child> long_waiter() {
    auto child = std::make_unique<Child>([&](const Line& parent) {
      int naps = 0;
      const auto pause = [&] {
        if (++naps == 1) std::this_thread::sleep_for(20ms);
        if (naps != 2) return;
        parent.send();
        parent.receive();
      };
      Database own = Database::open(path(), {.while_waiting = pause});
      put_into(own, "waiter");
    });
    child->receive();
    return child;
  }

  /// Ends `holder` while a long waiter pauses, and returns whether a newcomer left it the free
  /// lock.
  bool newcomer_gives_way_after(WriteTxn holder) {
    const auto waiter = long_waiter();
    bool has_given_way = false;
    const auto give_way = [&] {
      if (std::exchange(has_given_way, true)) return;
      waiter->send();
      EXPECT_TRUE(waiter->succeeds());
    };
    Database newcomer = Database::open(path(), {.while_waiting = give_way});
    holder.abort();
    return newcomer.write([](WriteTxn& txn) { return txn.table().get("waiter").has_value(); });
  }
};

void add_one(Database& db) {
  db.write([](WriteTxn& txn) {
    txn.table().put("count", encode(decode<int>(txn.table().get("count").value_or(encode(0))) + 1));
  });
}

TEST_F(ProcessTest, HoldsFourThousandSnapshotsWithDefaultOptions) {
  std::vector<ReadTxn> snapshots;
  for (std::uint64_t i = 0; i < 4000; ++i) {
    if (i % 4 == 0) put("key", value_of(i));
    snapshots.push_back(db().begin_read());
  }
  for (std::uint64_t i = 0; i < 4000; ++i) {
    ASSERT_EQ(snapshots[i].table().get("key"), value_of(i - (i % 4)));
  }
  EXPECT_EQ(db().readers().readers.size(), 4000);
}

TEST_F(ProcessTest, GetsSlotsAndSpaceBackFromKilledReadersUnaided) {
  const auto kill_readers = [&] {
    std::list<Child> readers;
    for (std::size_t i = 0; i < sized(60, 500); ++i) {
      readers
          .emplace_back([&](const Line& parent) {
            const ReadTxn txn = db().begin_read();
            parent.send();
            parent.receive();
          })
          .receive();
      fill(200);
    }
  };
  fill(200);
  kill_readers();
  for (int commit = 0; commit < 100; ++commit) fill(200);
  const std::uintmax_t lock_size = std::filesystem::file_size(path() + "-lock");
  const std::uint64_t held_for_each = 200 * 116;
  kill_readers();
  EXPECT_LT(file_size(), 2 * sized(60, 500) * held_for_each) << "the second wave reuses the space";
  EXPECT_EQ(std::filesystem::file_size(path() + "-lock"), lock_size);
  EXPECT_THAT(db().readers().readers, testing::IsEmpty());
}

TEST_F(ProcessTest, KeepsAViewValidWhileAnotherProcessGrowsTheFile) {
  fill(8000);
  const std::uint64_t start = file_size();
  const ReadTxn txn = db().begin_read();
  const std::string_view view = txn.table().get(key_of(7)).value_or("");
  Child grower([&](const Line&) {
    reopen({.durability = Durability::relaxed});
    for (std::uint64_t i = 0; file_size() < sized(100, 1500) * start; ++i) {
      put(key_of(i), std::string(8 * kMiB, 'x'));
    }
  });
  ASSERT_TRUE(grower.succeeds());
  EXPECT_EQ(get(key_of(7)).value_or("").size(), 8 * kMiB);
  EXPECT_EQ(view, value_of(7));
}

TEST_F(ProcessTest, CountsExactlyAcrossPidNamespaces) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot make PID namespaces";
  db();
  const auto container = [&](const Line&) {
    require(try_enter_namespaces(), "unshare failed");
    Child init([&](const Line&) {
      require(::getpid() == 1, "this is not PID 1");
      Database own = Database::open(path(), {.durability = Durability::relaxed});
      for (int i = 0; i < 2000; ++i) add_one(own);
    });
    require(init.succeeds(), "the container failed");
  };
  Child first(container);
  Child second(container);
  EXPECT_TRUE(first.succeeds() && second.succeeds());
  EXPECT_EQ(get("count"), encode(4000));
}

TEST_F(ProcessTest, LetsAForkedChildUseTheDatabaseButNotItsParentsTransactions) {
  put("apple", "red");
  ReadTxn reader = db().begin_read();
  WriteTxn writer = db().begin_write();
  writer.table().put("apple", "green");
  Child child([&](const Line& parent) {
    require(fails_with(Errc::stale_handle, "fork", [&] { std::ignore = reader.table(); }),
            "a reader crossed the fork");
    require(fails_with(Errc::stale_handle, "fork", [&] { writer.commit(); }),
            "a writer crossed the fork");
    reader.abort();
    require(get("apple") == "red", "the child reads wrongly");
    require(fails_with(Errc::timed_out, "", [&] { std::ignore = db().begin_write(10ms); }),
            "the child has the lock");
    parent.send();
    put("quince", "yellow");
    close();
  });
  child.receive();
  writer.commit();
  ASSERT_TRUE(child.succeeds());
  for (int commit = 0; commit < 20; ++commit) put("other", "commits");
  EXPECT_EQ(reader.table().get("apple"), "red");
  EXPECT_EQ(db().readers().readers.size(), 1);
  EXPECT_EQ(get("apple"), "green");
  EXPECT_EQ(get("quince"), "yellow");
}

TEST_F(ProcessTest, FreesAKilledParentsWriterLockWhileItsChildLives) {
  db();
  Child parent([&](const Line& test) {
    const WriteTxn txn = db().begin_write();
    const Child survivor([&](const Line&) {
      test.send();
      test.send(test.receive());
    });
    ::pause();
  });
  parent.receive();
  parent.kill();
  EXPECT_NO_THROW(std::ignore = db().begin_write(30s));
  parent.send(42);
  EXPECT_EQ(parent.receive(), 42);
}

TEST_F(ProcessTest, GoesOnWhenTheWriterIsKilled) {
  put("apple", "red");
  const auto writer = stuck_writer();
  const std::jthread killer([&] {
    std::this_thread::sleep_for(50ms);
    writer->kill();
  });
  WriteTxn txn = db().begin_write(30s);
  EXPECT_EQ(txn.table().get("apple"), "red");
}

TEST_F(ProcessTest, OpensReadsAndTimesOutBesideAStoppedWriter) {
  put("apple", "red");
  close();
  const auto writer = stuck_writer();
  writer->stop();
  EXPECT_EQ(get("apple"), "red");
  EXPECT_EQ(db().readers().writer, writer->pid());
  const long before = count_sleeps();
  EXPECT_TRUE(fails_with(Errc::timed_out, "process " + std::to_string(writer->pid()),
                         [&] { std::ignore = db().begin_write(200ms); }));
  const long most = os::back_end() == os::BackEnd::portable ? 1000 : 40;
  EXPECT_THAT(count_sleeps() - before, testing::AllOf(testing::Ge(1), testing::Le(most)))
      << "a waiter sleeps";
  close();
}

TEST_F(ProcessTest, ServesAWaitingWriterBesideGreedyOnes) {
  db();
  std::list<Child> greedy;
  for (int i = 0; i < 2; ++i) {
    greedy
        .emplace_back([&](const Line& parent) {
          Database own = Database::open(path(), {.durability = Durability::relaxed});
          for (parent.send();;) add_one(own);
        })
        .receive();
  }
  for (int turn = 0; turn < 50; ++turn) {
    EXPECT_NO_THROW(std::ignore = db().begin_write(20s));
  }
}

TEST_F(ProcessTest, NobodyOvertakesAWaiterThatHasWaitedLong) {
  EXPECT_TRUE(newcomer_gives_way_after(db().begin_write()));
}

TEST_F(ProcessTest, WaitersThatTimedOutDoNotHoldUpTheNext) {
  WriteTxn txn = db().begin_write();
  {
    std::list<std::jthread> waiters;
    for (int i = 0; i < 8; ++i) {
      waiters.emplace_back(
          [&, i] { EXPECT_THROW(std::ignore = db().begin_write(5ms * (8 - i)), Error); });
    }
  }
  // Behind a ticket that was left in the queue, the next waiter would not be due yet.
  EXPECT_TRUE(newcomer_gives_way_after(std::move(txn)));
}

TEST_F(ProcessTest, PassesOverAWaiterThatWasStoppedAndServesItLater) {
  WriteTxn txn = db().begin_write();
  const auto waiter = long_waiter();
  waiter->stop();
  txn.abort();
  EXPECT_NO_THROW(std::ignore = db().begin_write(20s));
  ::kill(waiter->pid(), SIGCONT);
  waiter->send();
  EXPECT_TRUE(waiter->succeeds());
  EXPECT_EQ(get("waiter"), "");
}

TEST_F(ProcessTest, PassesOverAWaiterThatWasKilled) {
  WriteTxn txn = db().begin_write();
  long_waiter()->kill();
  txn.abort();
  EXPECT_NO_THROW(std::ignore = db().begin_write());
}

}  // namespace
}  // namespace coppice::test
