// What many readers cost a writer, counted in questions to the kernel about locks.

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <sstream>

#include "db/internals.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

class ManyReadersTest : public StoreTest {
 protected:
  void SetUp() override {
    rlimit descriptors{};
    ::getrlimit(RLIMIT_NOFILE, &descriptors);
    descriptors.rlim_cur = descriptors.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &descriptors);
  }

  /// Unlike `readers`, it does not look for dead ones.
  std::size_t count_pins() {
    std::vector<CommitId> pins;
    EXPECT_TRUE(detail::Internals::store(db())->pager.sharing().for_writing().collect_pins(pins));
    return pins.size();
  }
};

struct LockCalls : Interposer {
  int fcntl(int fd, int command, struct flock* lock) override {
    const int result = Interposer::fcntl(fd, command, lock);
    count += result == -1 && errno == EINTR ? 0 : 1;
    return result;
  }
  int count = 0;
};

/// Each has a handle of its own.
std::vector<ReadTxn> open_readers(const std::string& path, std::size_t count) {
  std::vector<ReadTxn> readers;
  readers.reserve(count);
  while (readers.size() < count) {
    readers.push_back(Database::open(path, {.read_only = true}).begin_read());
  }
  return readers;
}

Child reading_child(const std::string& path, std::size_t handles) {
  return Child([&](const Line& parent) {
    const std::vector<ReadTxn> readers = open_readers(path, handles);
    parent.send();
    parent.receive();
  });
}

TEST_F(ManyReadersTest, ListsTheReadersOfItsOwnProcessWithoutAskingTheKernelAfterEach) {
  fill(10);
  const std::vector<ReadTxn> readers = open_readers(path(), 100);
  const LockCalls calls;
  EXPECT_EQ(db().readers().readers.size(), 100);
  EXPECT_LT(calls.count, 10);
}

TEST_F(ManyReadersTest, ReportsOnSpaceWithoutAskingAfterEveryReader) {
  fill(10);
  const Child idle = reading_child(path(), 150);
  idle.receive();
  const LockCalls calls;
  EXPECT_NE(db().stats().total_bytes, 0);
  EXPECT_LT(calls.count, 75);
}

TEST_F(ManyReadersTest, ABackupToAStreamAsksAfterNoReader) {
  fill(10);
  const auto calls_in_backup = [&] {
    std::ostringstream copy;
    const LockCalls calls;
    EXPECT_EQ(backup(db(), copy).records, 10);
    return calls.count;
  };
  const int alone = calls_in_backup();
  const Child idle = reading_child(path(), 50);
  idle.receive();
  EXPECT_LE(calls_in_backup(), alone);
}

TEST_F(ManyReadersTest, AForkedChildFindsItsParentsHandleDeadOnceThatHasGone) {
  fill(10);
  Child parent([&](const Line& test) {
    const std::vector<ReadTxn> readers = open_readers(path(), 1);
    if (::fork() == 0) {
      test.send();
      test.receive();
      test.send(Database::open(path()).readers().readers.size());
      ::_exit(0);
    }
    ::pause();
  });
  parent.receive();
  ASSERT_TRUE(parent.kill());
  parent.send();
  EXPECT_EQ(parent.receive(), 0);
}

TEST_F(ManyReadersTest, AsksAfterFewOfManyIdleReadersInOneCommitAndStillFindsADeadOne) {
  reopen({.durability = Durability::relaxed});
  fill(200);
  const Child idle = reading_child(path(), 100);
  idle.receive();
  fill(20'000, "seen by the dead");
  Child([&](const Line& parent) {
    const ReadTxn txn = db().begin_read();
    parent.send();
    parent.receive();
  }).receive();
  db().write([](WriteTxn& txn) { txn.drop_table("seen by the dead"); });
  db().sync();
  for (int commit = 0; db().stats().held_bytes > kMiB; ++commit) {
    ASSERT_LT(commit, 5000);
    const LockCalls calls;
    put("key", std::to_string(commit));
    ASSERT_LT(calls.count, 30);
  }
}

TEST_F(ManyReadersTest, WritersThatEachCommitOnceTakeTurnsToFindADeadReader) {
  fill(10);
  const Child idle = reading_child(path(), 100);
  idle.receive();
  // Nobody has waited for it, so its process id stays in use and gives no hint.
  const Child dead = reading_child(path(), 1);
  dead.receive();
  ::kill(dead.pid(), SIGKILL);
  siginfo_t ended{};
  ASSERT_EQ(::waitid(P_PID, static_cast<id_t>(dead.pid()), &ended, WEXITED | WNOWAIT), 0);
  ASSERT_EQ(count_pins(), 101);
  for (int writer = 0; writer < 10; ++writer) {
    Database brief = Database::open(path());
    put_into(brief, "key", std::to_string(writer));
  }
  EXPECT_EQ(count_pins(), 100);
}

TEST_F(ManyReadersTest, ListsNoDeadReaderAndDoesNotAskAfterEveryLiveOne) {
  fill(10);
  const Child idle = reading_child(path(), 600);
  idle.receive();
  reading_child(path(), 5).receive();
  const LockCalls calls;
  EXPECT_EQ(db().readers().readers.size(), 600);
  EXPECT_LT(calls.count, 300);
}

TEST_F(ManyReadersTest, APutAtTheSizeLimitFindsADeadReaderWithoutAskingAfterEveryLiveOne) {
  reopen({.size_limit = 4 * kMiB});
  const Child idle = reading_child(path(), 300);
  idle.receive();
  put("large", std::string(3 * kMiB, 'x'));
  Child last = reading_child(path(), 1);
  last.receive();
  put("large", "");
  WriteTxn txn = db().begin_write();
  last.kill();
  const LockCalls calls;
  txn.table().put("another", std::string(3 * kMiB, 'x'));
  EXPECT_LT(calls.count, 100);
}

/// Each scan of the pins makes one call.
int scans_in_200_commits(Database& db) {
  const LockCalls calls;
  for (int commit = 0; commit < 200; ++commit) put_into(db, "key", std::to_string(commit));
  return calls.count;
}

TEST_F(ManyReadersTest, CommitsShareTheScanOfSlotsThatABurstOfReadersHasLeft) {
  reopen({.durability = Durability::relaxed});
  ASSERT_GT(scans_in_200_commits(db()), 150);
  std::vector<ReadTxn> burst;
  while (burst.size() < 5000) burst.push_back(db().begin_read());
  burst.clear();
  EXPECT_LT(scans_in_200_commits(db()), 40);
}

TEST_F(ManyReadersTest, CommitsShareAScanWhileManyHandlesAreOpen) {
  reopen({.durability = Durability::relaxed});
  std::vector<Database> idle;
  while (idle.size() < 1000) idle.push_back(Database::open(path(), {.read_only = true}));
  EXPECT_LT(scans_in_200_commits(db()), 40);
  idle.clear();
  EXPECT_GT(scans_in_200_commits(db()), 150);
}

TEST_F(ManyReadersTest, AHandleClosesWithoutLookingAtTheTransactionsOfOthers) {
  std::vector<ReadTxn> others;
  while (others.size() < 100) others.push_back(db().begin_read());
  const Database handle = Database::open(path());
  for (int i = 0; i < 100; ++i) {
    std::ignore = handle.begin_read();
    std::ignore = db().begin_read();
  }
  int states = 0;
  detail::Internals::store(handle)->states.for_each([&](detail::TxnState&) { ++states; });
  EXPECT_EQ(states, 1);
}

/// The parameter says whether each commit comes from a new handle.
class ManyGuestsTest : public StoreTest, public testing::WithParamInterface<bool> {
 protected:
  static constexpr std::uint64_t kGuests = 400;

  /// Each commit replaces a value of five pages.
  void commit() {
    if (GetParam()) reopen({.durability = Durability::relaxed});
    db().write([](WriteTxn& txn) { txn.table().put("key", value_in(txn.commit_id() + 1)); });
  }
  static std::string value_in(std::uint64_t commit) { return value_of(commit, 20'000); }

  /// Takes a snapshot at each word from `parent`, later ends half, and last checks the rest.
  void read_as_guest(const Line& parent) {
    become_nobody();
    const Database own = Database::open(path(), {.read_only = true});
    std::vector<ReadTxn> snapshots;
    for (parent.send(); snapshots.size() < kGuests; parent.send()) {
      parent.receive();
      snapshots.push_back(own.begin_read());
    }
    parent.receive();
    for (std::size_t i = 0; i < kGuests; i += 2) snapshots[i].abort();
    parent.send();
    parent.receive();
    for (std::size_t i = 1; i < kGuests; i += 2) {
      require(snapshots[i].table().get("key") == value_in(snapshots[i].commit_id()),
              "a guest's snapshot has changed");
    }
  }
};

TEST_P(ManyGuestsTest, ACommitAsksAfterFewAndStillFreesWhatTheyLetGo) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  reopen({.durability = Durability::relaxed});
  ::chmod(dir().path().c_str(), 0755);
  Child guest([&](const Line& parent) { read_as_guest(parent); });
  guest.receive();
  const Database keeps_the_lock_file = Database::open(path());
  const auto commit_and_count = [&](int commits) {
    for (int i = 0; i < commits; ++i) {
      const LockCalls calls;
      commit();
      ASSERT_LT(calls.count, kGuests * 3 / 4);
    }
  };
  for (std::uint64_t i = 0; i < kGuests; ++i) {
    commit_and_count(2);
    guest.send();
    guest.receive();
  }
  ASSERT_EQ(db().readers().readers.size(), kGuests);
  EXPECT_LT(file_size(), kGuests * 24 * kKiB * 3 / 2);
  guest.send();
  guest.receive();
  commit_and_count(500);
  const std::uint64_t size = file_size();
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kGuests / 3; ++i) txn.table().put(key_of(i), value_in(i));
  });
  EXPECT_LE(file_size(), size) << "the pages that half of the guests saw are used again";
  guest.send();
  EXPECT_TRUE(guest.succeeds());
}

INSTANTIATE_TEST_SUITE_P(Writers, ManyGuestsTest, testing::Bool());

}  // namespace
}  // namespace coppice::test
