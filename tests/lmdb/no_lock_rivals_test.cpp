// A program under MDB_NOLOCK, beside users of the store that do not take its lock.

#include <fcntl.h>

#include "lmdb/client.hpp"
#include "support/child.hpp"

namespace coppice::test {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr int kKeys = 300;

class LmdbNoLockRivalsTest : public LmdbTest {
 protected:
  static std::string value_of(int round) { return std::to_string(round).append(500, 'v'); }

  void fill(int round) const {
    MDB_txn* const txn = begin();
    for (int i = 0; i < kKeys; ++i) ok(put(txn, kMain, std::to_string(i), value_of(round)));
    ok(mdb.txn_commit(txn));
  }

  static void fill(Database& db, int round) {
    db.write([&](WriteTxn& txn) {
      for (int i = 0; i < kKeys; ++i) txn.table().put(std::to_string(i), value_of(round));
    });
  }

  [[nodiscard]] bool sees(MDB_txn* txn, int round) const {
    for (int i = 0; i < kKeys; ++i) {
      const std::string text = std::to_string(i);
      MDB_val key = val_of(text);
      MDB_val value{};
      if (mdb.get(txn, kMain, &key, &value) != 0 || view_of(value) != value_of(round)) return false;
    }
    return true;
  }

  /// Holds a snapshot of the current environment over many of `db`'s commits, several times.
  void expect_snapshots_to_last_beside(Database& db) const {
    for (int round = 0; round < 60; round += 12) {
      fill(db, round);
      MDB_txn* const txn = begin(MDB_RDONLY);
      for (int later = 1; later < 12; ++later) fill(db, round + later);
      db.write([](WriteTxn& write) { write.table().clear(); });
      EXPECT_TRUE(sees(txn, round));
      mdb.txn_abort(txn);
    }
    EXPECT_LT(std::filesystem::file_size(file()), 1'500'000) << "pages are not reused";
  }

  [[nodiscard]] int try_open(unsigned flags) {
    return mdb.env_open(create(), dir.path().c_str(), flags, 0600);
  }

  [[nodiscard]] int lock_whole_file(short type) const {
    int fd = -1;
    ok(mdb.env_get_fd(env, &fd));
    struct flock whole{.l_type = type, .l_whence = SEEK_SET};
    return ::fcntl(fd, F_SETLK, &whole) == 0 ? 0 : errno;
  }
};

TEST_F(LmdbNoLockRivalsTest, NoOtherKindOfWriterOpensWhileItIsOpenForWriting) {
  const auto expect_refusals = [&] {
    for (const bool exclusive : {false, true}) {
      EXPECT_THAT([&] { std::ignore = Database::open(file(), {.exclusive = exclusive}); },
                  ThrowsMessage<Error>(HasSubstr("MDB_NOLOCK")));
    }
    EXPECT_THAT(mdb.strerror(try_open(0)), HasSubstr("MDB_NOLOCK"));
  };
  open(MDB_NOLOCK);
  expect_refusals();
  MDB_txn* const txn = begin();
  ok(lock_whole_file(F_WRLCK));
  ok(put(txn, kMain, "apple", "red"));
  expect_refusals();
  ok(mdb.txn_commit(txn));
  close_all();
  open();
  EXPECT_EQ(read_one("apple"), "red");
}

TEST_F(LmdbNoLockRivalsTest, ItDoesNotOpenForWritingBesideAnotherKindOfUser) {
  {
    const Database db = Database::open(file(), {.exclusive = true});
    EXPECT_EQ(try_open(MDB_NOLOCK), EAGAIN);
    EXPECT_EQ(try_open(MDB_NOLOCK | MDB_RDONLY), EAGAIN);
  }
  open();
  ok(lock_whole_file(F_UNLCK));  // Now only the lock file shows this user.
  EXPECT_EQ(try_open(MDB_NOLOCK), EAGAIN);
  close_all();
  EXPECT_EQ(try_open(MDB_NOLOCK), MDB_SUCCESS);
}

TEST_F(LmdbNoLockRivalsTest, ItsNeighboursInTheFolderAndItsKilledSelfRefuseNobody) {
  Child program([&](const Line& parent) {
    open(MDB_NOLOCK);
    ok(put(begin(), kMain, "large", std::string(100'000, 'v')));
    parent.send();
    parent.receive();
  });
  program.receive();
  EXPECT_NO_THROW(std::ignore = Database::open(dir / "neighbour"));
  ASSERT_TRUE(program.kill());
  open(MDB_NOLOCK);
  commit_one("apple", "red");
}

TEST_F(LmdbNoLockRivalsTest, AForkedChildThatOutlivesItsParentsHandleStillRefusesWriters) {
  open(MDB_NOLOCK);
  Child child([&](const Line& parent) {
    commit_one("apple", "red");
    parent.send();
    parent.receive();
  });
  child.receive();
  close_all();
  EXPECT_THROW(std::ignore = Database::open(file()), Error);
}

TEST_F(LmdbNoLockRivalsTest, ItStopsWritingBesideAUserThatCameThroughAnotherFolder) {
  open(MDB_NOLOCK);
  std::filesystem::create_directory(dir / "other");
  std::filesystem::create_hard_link(file(), dir / "other/link");
  for (const bool exclusive : {false, true}) {
    fill(0);
    Database db = Database::open(dir / "other/link", {.exclusive = exclusive});
    fill(db, 1);
    MDB_txn* const txn = begin();
    ok(put(txn, kMain, "apple", "red"));
    EXPECT_EQ(mdb.txn_commit(txn), EAGAIN);
    fill(db, 2);
    EXPECT_TRUE(db.verify().ok());
  }
}

TEST_F(LmdbNoLockRivalsTest, NoWriterComesByAnotherNameWhileItWritesPages) {
  const std::string large(100'000, 'v');  // It goes to the file at once.
  const std::string link = dir / "other/link";
  std::filesystem::create_directory(dir / "other");
  for (const short own_lock : std::array<short, 3>{F_UNLCK, F_WRLCK, F_RDLCK}) {
    open(MDB_NOLOCK);
    MDB_txn* const txn = begin();
    ok(lock_whole_file(own_lock));
    ok(put(txn, kMain, "large", large));
    std::filesystem::create_hard_link(file(), link);
    for (const bool exclusive : {false, true}) {
      Child rival([&](const Line& parent) {
        try {
          Database db = Database::open(link, {.exclusive = exclusive});
          fill(db, 1);
          parent.send(0);
        } catch (const Error& error) {
          parent.send(error.code() == Errc::in_use ? 1 : 0);
        }
      });
      EXPECT_EQ(rival.receive(), 1) << own_lock << exclusive;
    }
    ok(put(txn, kMain, "more", large));
    EXPECT_EQ(mdb.txn_commit(txn), MDB_SUCCESS);
    close_all();
    ASSERT_TRUE(Database::open(link).verify().ok());
    std::filesystem::remove(link);
  }
}

TEST_F(LmdbNoLockRivalsTest, OfTwoWritersWithNoLockingTheOvertakenOneIsRefused) {
  open(MDB_NOLOCK);
  fill(0);
  MDB_txn* const slow = begin();
  ok(put(slow, kMain, "slow", ""));
  open(MDB_NOLOCK);
  fill(1);
  EXPECT_EQ(mdb.txn_commit(slow), EAGAIN);
  MDB_txn* const txn = begin(MDB_RDONLY);
  EXPECT_TRUE(sees(txn, 1));
  mdb.txn_abort(txn);
}

TEST_F(LmdbNoLockRivalsTest, OfTwoWritersWithNoLockingOnlyOneWritesPages) {
  const std::string large(100'000, 'v');  // It goes to the file at once.
  open(MDB_NOLOCK);
  MDB_txn* const first = begin();
  ok(put(first, kMain, "large", large));
  open(MDB_NOLOCK);
  MDB_txn* const second = begin();
  EXPECT_EQ(put(second, kMain, "large", std::string(large.size(), 'w')), EAGAIN);
  mdb.txn_abort(second);
  ok(mdb.txn_commit(first));
  EXPECT_TRUE(read_one("large") == large);
}

TEST_F(LmdbNoLockRivalsTest, RacingWritersWithNoLockingLoseNoCommitThatReturned) {
  open(MDB_NOLOCK | MDB_NOSYNC);
  const auto count_up = [&](const Line& parent) {
    for (int done = 0; done < 300;) {
      MDB_txn* txn = nullptr;
      if (mdb.txn_begin(env, nullptr, 0, &txn) != 0) continue;
      if (put(txn, kMain, std::to_string(mdb.txn_id(txn)), value_of(done)) != 0) {
        mdb.txn_abort(txn);
      } else if (mdb.txn_commit(txn) == 0) {
        ++done;
      }
    }
    parent.send();
  };
  Child first(count_up);
  Child second(count_up);
  first.receive();
  second.receive();
  MDB_txn* const txn = begin(MDB_RDONLY);
  EXPECT_EQ(keys(txn, kMain).size(), 600);
  mdb.txn_abort(txn);
}

TEST_F(LmdbNoLockRivalsTest, AnOrdinaryReaderKeepsItsSnapshotAndSeesLaterCommits) {
  open(MDB_NOLOCK);
  fill(0);
  const Database db = Database::open(file(), {.read_only = true});
  const ReadTxn old = db.begin_read();
  for (int round = 1; round < 20; ++round) fill(round);
  for (int i = 0; i < kKeys; ++i) ASSERT_EQ(old.table().get(std::to_string(i)), value_of(0));
  const ReadTxn now = db.begin_read();
  EXPECT_EQ(now.table().get("0"), value_of(19));
}

TEST_F(LmdbNoLockRivalsTest, ItsReaderKeepsItsSnapshotBesideAWriterThatCameEarlier) {
  Database db = Database::open(file());
  open(MDB_NOLOCK | MDB_RDONLY);
  expect_snapshots_to_last_beside(db);
}

TEST_F(LmdbNoLockRivalsTest, ItsReaderKeepsItsSnapshotBesideAWriterThatCameLater) {
  std::ignore = Database::open(file());
  open(MDB_NOLOCK | MDB_RDONLY);
  EXPECT_THROW(std::ignore = Database::open(file(), {.exclusive = true}), Error);
  Database db = Database::open(file());
  expect_snapshots_to_last_beside(db);
}

TEST_F(LmdbNoLockRivalsTest, ItsReaderIsInNoWayOfItsOwnLocksOnceTheOthersHaveLeft) {
  {
    Database db = Database::open(file());
    fill(db, 0);
    open(MDB_NOLOCK | MDB_RDONLY);
    EXPECT_EQ(read_one("0"), value_of(0));
  }
  MDB_env* const reader = env;
  open(MDB_NOLOCK);
  ok(lock_whole_file(F_WRLCK));
  fill(1);
  env = reader;
  EXPECT_EQ(read_one("0"), value_of(1));
}

}  // namespace
}  // namespace coppice::test
