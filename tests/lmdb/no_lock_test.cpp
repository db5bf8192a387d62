// The engine's mode for callers that do their own locking.

#include <gtest/gtest.h>
#include <unistd.h>

#include <iostream>
#include <utility>

#include "db/internals.hpp"
#include "support/child.hpp"
#include "support/crash/recorder.hpp"
#include "support/files.hpp"

namespace coppice::test {
namespace {

class NoLockTest : public testing::Test {
 protected:
  [[nodiscard]] std::string path() const { return dir_ / "test.db"; }

  [[nodiscard]] Database open(Durability durability = Durability::full) const {
    return detail::Internals::open(path(), {.durability = durability}, {.caller_locks = true});
  }

  /// Rewrites a part of the table that depends on the commit, which also notes its id.
  static void commit_next(Database& db) {
    db.write([](WriteTxn& txn) {
      const std::uint64_t id = txn.commit_id() + 1;
      MutableTable table = txn.table();
      for (std::uint64_t i = 0; i < 20; ++i) {
        table.put(std::to_string(id * i % 97), std::string(i * i * 15, static_cast<char>(id)));
      }
      table.put("commit", std::to_string(id));
    });
  }

  static std::uint64_t newest(const Database& db) {
    return db.read([](ReadTxn& txn) {
      EXPECT_EQ(txn.table().get("commit").value_or("0"), std::to_string(txn.commit_id()));
      return txn.commit_id();
    });
  }

  struct History {
    std::vector<DiskEvent> events;
    /// For each commit that returned with a sync, the events up to then.
    std::map<std::size_t, std::uint64_t> durable_after{{0, 0}};
  };

  /// Three handles take turns. Now and then one dies in mid-commit, and another takes its place.
  History take_turns(Choices& choices) const {
    History history;
    Recorder recorder;
    constexpr std::array kModes{Durability::full, Durability::relaxed, Durability::relaxed};
    std::array handles{open(kModes[0]), open(kModes[1]), open(kModes[2])};
    for (int turn = 0; turn < 12; ++turn) {
      const std::size_t who = choices.below(handles.size());
      if (choices.one_in(4)) recorder.plan(Recorder::Mishap::kill, choices.below(12));
      bool has_failed = false;
      try {
        commit_next(handles[who]);
      } catch (const Error&) {
        has_failed = true;
      }
      if (recorder.calm() != Recorder::Mishap::none || has_failed) {
        handles[who] = open(kModes[who]);
      } else if (kModes[who] == Durability::full) {
        history.durable_after[recorder.events().size()] = newest(handles[who]);
      }
    }
    history.events = recorder.events();
    return history;
  }

 private:
  TempDir dir_{TempDir::Where::memory};
};

TEST_F(NoLockTest, EachHandleSeesAndBuildsOnTheOthersCommits) {
  std::array handles{open(), open(Durability::relaxed)};
  for (std::uint64_t id = 1; id < 100; ++id) {
    commit_next(handles[id / 3 % 2]);
    for (const Database& db : handles) ASSERT_EQ(newest(db), id);
  }
  EXPECT_TRUE(handles[0].verify().ok());
  EXPECT_FALSE(std::filesystem::exists(path() + "-lock"));
}

TEST_F(NoLockTest, OpeningReadingSyncingAndClosingWriteNothing) {
  std::string image;
  {
    Database db = open(Durability::relaxed);
    commit_next(db);
    image = read_file(path());
  }
  {
    Database db = open();
    EXPECT_EQ(newest(db), 1);
    db.sync();
  }
  EXPECT_TRUE(read_file(path()) == image);
}

TEST_F(NoLockTest, AnEmptyWriteTransactionWritesNothingAndMissesNoCommit) {
  Database db = open();
  Database other = open(Durability::relaxed);
  commit_next(other);
  WriteTxn empty = db.begin_write();
  commit_next(other);
  const std::string image = read_file(path());
  empty.commit();
  EXPECT_TRUE(read_file(path()) == image);
  commit_next(db);
  EXPECT_EQ(newest(other), 3);
}

TEST_F(NoLockTest, SeesACommitThatAnotherMakesDuringItsSync) {
  struct DuringSync : Interposer {
    std::function<void()> action;
    int fdatasync(int fd) override {
      if (const auto once = std::exchange(action, nullptr)) once();
      return Interposer::fdatasync(fd);
    }
  };
  Database db = open(Durability::relaxed);
  Database other = open();
  commit_next(db);
  DuringSync hook;
  hook.action = [&] { commit_next(other); };
  db.sync();
  EXPECT_EQ(newest(db), 2);
}

TEST_F(NoLockTest, ASyncThatHasFailedNeverSucceedsLater) {
  Database writer = open(Durability::relaxed);
  commit_next(writer);
  Database db = open();
  Recorder recorder;
  recorder.plan(Recorder::Mishap::failed_sync, 0);
  for (int attempt = 0; attempt < 2; ++attempt) EXPECT_THROW(db.sync(), Error);
}

TEST_F(NoLockTest, AForkedChildDoesNotTakeItsParentsSyncError) {
  /// Linux tells each open file description once. Its offset serves to remember that here.
  struct FailedWrite : Interposer {
    int fdatasync(int fd) override {
      if (::lseek(fd, 1, SEEK_CUR) != 1) return 0;
      errno = EIO;
      return -1;
    }
    int failure_of(Call call) override {
      return forbids_opening && call == Call::open ? EACCES : 0;
    }
    bool forbids_opening = false;
  };
  for (const bool can_open_again : {true, false}) {
    Database db = open(Durability::relaxed);
    commit_next(db);
    FailedWrite disk;
    disk.forbids_opening = !can_open_again;
    EXPECT_FALSE(Child([&](const Line&) { db.sync(); }).succeeds());
    EXPECT_THROW(db.sync(), Error) << can_open_again;
  }
}

TEST_F(NoLockTest, NeverCutsTheFile) {
  Database db = open();
  db.write([](WriteTxn& txn) { txn.table().put("large", std::string(5'000'000, 'v')); });
  const std::uintmax_t size = std::filesystem::file_size(path());
  db.write([](WriteTxn& txn) { txn.table().clear(); });
  db.compact();
  EXPECT_GE(std::filesystem::file_size(path()), size);
}

TEST_F(NoLockTest, EveryCrashImageHoldsAWholeCommitNoOlderThanTheLastDurable) {
  Choices choices(seed());
  std::size_t images = 0;
  while (images < scaled(1500)) {
    std::filesystem::remove(path());
    static_cast<void>(open());
    Disk disk(read_file(path()));
    const History history = take_turns(choices);
    for (std::size_t done = 1; done <= history.events.size(); ++done, ++images) {
      disk.apply(history.events[done - 1], choices);
      write_file(path(), disk.cut(choices).value_or(""));
      Database db = open();
      const std::uint64_t found = newest(db);
      ASSERT_GE(found, std::prev(history.durable_after.upper_bound(done))->second);
      commit_next(db);
      ASSERT_EQ(newest(db), found + 1);
      ASSERT_TRUE(db.verify().ok());
    }
  }
  std::cout << images << " crash images checked\n";
}

}  // namespace
}  // namespace coppice::test
