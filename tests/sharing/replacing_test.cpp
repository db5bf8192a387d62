// A store whose name is given to another file while it is open.

#include <sys/stat.h>

#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

void set_version(Database& db, std::string_view version) {
  db.write([&](WriteTxn& txn) { txn.table().put("version", version); });
}

std::string version_in(const Database& db) {
  return db.read([](ReadTxn& txn) { return std::string(txn.table().get("version").value()); });
}

class ReplacingTest : public StoreTest {
 protected:
  void replace_with(std::string_view version) const {
    const std::string next = dir() / "next.db";
    {
      Database db = Database::open(next, {.exclusive = true, .durability = Durability::relaxed});
      set_version(db, version);
    }
    std::filesystem::rename(next, path());
  }
};

TEST_F(ReplacingTest, OldHandlesKeepTheOldStoreAndNewOpenersGetTheNewOne) {
  set_version(db(), "old");
  const Database old_reader = Database::open(path(), {.read_only = true});
  replace_with("new");

  Database fresh = Database::open(path());
  EXPECT_EQ(version_in(fresh), "new");
  set_version(fresh, "new, changed");
  EXPECT_EQ(version_in(old_reader), "old");
  EXPECT_EQ(version_in(Database::open(path(), {.read_only = true})), "new, changed");

  // Each store has a writer lock of its own, which all of its users share.
  const WriteTxn on_old = db().begin_write();
  const WriteTxn on_new = fresh.begin_write({});
  EXPECT_TRUE(fails_with(Errc::timed_out, "writer lock",
                         [&] { std::ignore = Database::open(path()).begin_write({}); }));
}

TEST_F(ReplacingTest, ACommitThatNobodyCouldEverOpenIsRefused) {
  for (const Durability durability : {Durability::full, Durability::grouped, Durability::relaxed}) {
    set_version(reopen({.durability = durability}), "old");
    std::filesystem::remove(path());
    set_version(db(), "in a temporary store");
    replace_with("new");
    EXPECT_TRUE(fails_with(Errc::needs_reopen, "replaced", [&] {
      for (int left = durability == Durability::relaxed ? 100'000 : 1; left != 0; --left) {
        set_version(db(), "lost");
      }
    }));
    EXPECT_TRUE(fails_with(Errc::needs_reopen, "replaced", [&] { set_version(db(), "lost"); }));
    EXPECT_TRUE(fails_with(Errc::needs_reopen, "replaced", [&] { db().sync(); }));
  }
}

TEST_F(ReplacingTest, TheForkedChildOfAnOldHandleStaysWithTheOldStore) {
  set_version(db(), "old");
  std::filesystem::rename(path(), dir() / "old.db");
  replace_with("new");
  const Database fresh = Database::open(path());
  EXPECT_TRUE(Child([&](const Line&) { set_version(db(), "old, from a child"); }).succeeds());
  EXPECT_EQ(version_in(db()), "old, from a child");
  EXPECT_EQ(version_in(fresh), "new");
}

TEST_F(ReplacingTest, AReaderWhoMayNotReplaceTheLockFileStillGetsTheNewStore) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  set_version(db(), "old");
  replace_with("new");
  ::chmod(dir().path().c_str(), 0755);
  ::chmod(path().c_str(), 0644);
  ::chmod((path() + "-lock").c_str(), 0666);
  EXPECT_TRUE(Child([&](const Line&) {
                become_nobody();
                require(version_in(Database::open(path(), {.read_only = true})) == "new",
                        "it reads the old store");
              }).succeeds());
}

TEST_F(ReplacingTest, OpenersThatRaceWithRenamesShareOneLockFileForEachStore) {
  constexpr std::uint64_t kRounds = 30;
  replace_with("0");
  const auto count = [&](const Line& parent) {
    // Each handle stays open for the next round, so that its lock file has to be replaced.
    for (std::optional<Database> own; parent.receive() != 0; parent.send()) {
      own = Database::open(path(), {.durability = Durability::relaxed});
      own->write([](WriteTxn& txn) {
        txn.table().put("version", std::string(txn.table().get("version").value()) + '+');
      });
    }
  };
  std::array children{Child(count), Child(count), Child(count)};
  for (std::uint64_t round = 1; round <= kRounds; ++round) {
    replace_with(std::to_string(round));
    for (const Child& child : children) child.send(round);
    for (const Child& child : children) child.receive();
    ASSERT_EQ(version_in(Database::open(path())), std::to_string(round) + "+++");
  }
}

TEST_F(ReplacingTest, AnOpenThatARenameOvertakesStartsAgain) {
  struct BeforeLockFile : Interposer {
    std::function<void()> action;
    int open(const char* path, int flags, mode_t mode) override {
      if (std::string_view(path).ends_with("-lock") && action) std::exchange(action, nullptr)();
      return Interposer::open(path, flags, mode);
    }
  };
  set_version(db(), "old");
  BeforeLockFile hook;
  hook.action = [&] { replace_with("new"); };
  EXPECT_EQ(version_in(Database::open(path())), "new");
}

TEST_F(ReplacingTest, AnOpenerFindsThatAnotherHasJustReplacedTheLockFile) {
  struct AfterLockFile : Interposer {
    std::function<void()> action;
    int open(const char* path, int flags, mode_t mode) override {
      const int fd = Interposer::open(path, flags, mode);
      if (std::string_view(path).ends_with("-lock") && action) std::exchange(action, nullptr)();
      return fd;
    }
  };
  set_version(db(), "old");
  replace_with("new");
  AfterLockFile hook;
  hook.action = [&] { std::ignore = Database::open(path()); };
  EXPECT_EQ(version_in(Database::open(path())), "new");
}

TEST_F(ReplacingTest, AWriterStopsAtACommitThatWasMadeOutsideItsLockFile) {
  // A second mount shows the same bytes under another inode, as copying them back does.
  set_version(db(), "ours");
  std::filesystem::copy_file(path(), dir() / "other.db");
  {
    Database other = Database::open(dir() / "other.db");
    set_version(other, "theirs");
  }
  WriteTxn begun_before = db().begin_write();
  write_file(path(), read_file(dir() / "other.db"));
  begun_before.table().put("version", "lost");
  EXPECT_TRUE(fails_with(Errc::in_use, "outside", [&] { begun_before.commit(); }));
  EXPECT_TRUE(fails_with(Errc::in_use, "outside", [&] { set_version(db(), "lost"); }));
  discard();
}

TEST_F(ReplacingTest, AWriterMakesANewNameDurableBeforeItsFirstCommit) {
  struct FolderSyncs : Interposer {
    int failure_of(Call call) override {
      if (call == Call::sync_directory) ++count;
      return 0;
    }
    int count = 0;
  };
  const auto syncs_folder = [&](const Options& options) {
    FolderSyncs syncs;
    std::ignore = Database::open(path(), options);
    return syncs.count != 0;
  };
  for (const char* const name : {"test.db", "new.db"}) {
    Database made = Database::open(dir() / name);
    put_into(made, "key");
  }
  for (const std::string suffix : {"", "-lock"}) {
    std::filesystem::rename(dir() / ("new.db" + suffix), path() + suffix);
  }
  EXPECT_FALSE(syncs_folder({.read_only = true}));
  EXPECT_TRUE(syncs_folder({.exclusive = true}));
  EXPECT_TRUE(syncs_folder({}));
  EXPECT_FALSE(syncs_folder({})) << "the lock file knows that it has been done";
}

}  // namespace
}  // namespace coppice::test
