// Who may open a store, by which name, and where.

#include <sys/stat.h>

#include <csignal>
#include <fstream>

#include "lock/shared_memory.hpp"
#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;
using OpeningTest = StoreTest;

TEST_F(OpeningTest, AdmitsOneWriterWhenOpenedTwiceOrThroughASymlink) {
  WriteTxn txn = db().begin_write();
  fs::create_symlink(path(), dir() / "link.db");
  for (const std::string& name : {path(), dir() / "link.db", path()}) {
    Database other = Database::open(name);
    EXPECT_TRUE(
        fails_with(Errc::timed_out, "writer lock", [&] { std::ignore = other.begin_write({}); }));
  }
  EXPECT_FALSE(fs::exists(dir() / "link.db-lock"));
}

TEST_F(OpeningTest, RefusesASecondLockFile) {
  put("apple", "red");
  fs::create_hard_link(path(), dir() / "hard.db");
  EXPECT_TRUE(fails_with(Errc::in_use, "hard link",
                         [&] { std::ignore = Database::open(dir() / "hard.db"); }));
  fs::remove(path() + "-lock");
  EXPECT_TRUE(fails_with(Errc::in_use, "lock file was deleted",
                         [&] { std::ignore = Database::open(path()); }));
  close();
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(OpeningTest, LeavesAStoreAloneThatHasTheNameOfItsLockFile) {
  std::ignore = Database::open(path() + "-lock");
  const std::string before = read_file(path() + "-lock");
  EXPECT_TRUE(fails_with(Errc::in_use, "is a store", [&] { db(); }));
  EXPECT_EQ(read_file(path() + "-lock"), before);
  discard();
}

TEST_F(OpeningTest, RebuildsAGarbageLockFile) {
  put("apple", "red");
  for (const std::size_t size : {0U, 7U, 4096U, 100'000U}) {
    close();
    write_file(path() + "-lock", Choices(size).bytes(size));
    put("size", std::to_string(size));
    EXPECT_EQ(get("apple"), "red");
  }
}

TEST_F(OpeningTest, AgreesOnOneStoreWhenManyCreateItAtOnce) {
  const auto create = [&](const Line& parent) { put(key_of(parent.receive()), ""); };
  std::array children{Child(create), Child(create), Child(create), Child(create)};
  for (std::size_t i = 0; i < children.size(); ++i) children.at(i).send(i);
  for (Child& child : children) EXPECT_TRUE(child.succeeds());
  EXPECT_EQ(db().verify().records, children.size());
  EXPECT_EQ(std::distance(fs::directory_iterator(dir().path()), {}), 2);
}

TEST_F(OpeningTest, LeavesNoTemporaryFileWhenItIsInterrupted) {
  struct Interrupt : Interposer {
    int rename_new(const char* from, const char* to) override {
      std::ignore = std::raise(SIGTERM);
      return Interposer::rename_new(from, to);
    }
  };
  // The first opener is stopped as it makes the store, and the second as it makes the lock file.
  for (const int files : {1, 2}) {
    EXPECT_FALSE(Child([&](const Line&) {
                   const Interrupt interrupt;
                   db();
                 }).succeeds());
    EXPECT_EQ(std::distance(fs::directory_iterator(dir().path()), {}), files);
  }
  EXPECT_TRUE(fs::exists(path() + "-lock"));
}

TEST_F(OpeningTest, ExclusiveShutsOthersOutAndImmutableNeedsNobody) {
  reopen({.exclusive = true});
  put("apple", "red");
  EXPECT_TRUE(Database::open(path(), {.immutable = true}).verify().ok());
  EXPECT_FALSE(fs::exists(path() + "-lock"));
  EXPECT_TRUE(fails_with(Errc::in_use, "exclusively",
                         [&] { std::ignore = Database::open(path(), {.read_only = true}); }));
  reopen();
  EXPECT_TRUE(fails_with(Errc::in_use, "open elsewhere",
                         [&] { std::ignore = Database::open(path(), {.exclusive = true}); }));
}

TEST_F(OpeningTest, LetsAnotherUserReadWithoutWritePermissionWhileTheOwnerWrites) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  const auto write_round = [&](std::uint64_t round) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < 300; ++i) txn.table().put(key_of(i), value_of(round));
    });
  };
  reopen({.durability = Durability::relaxed});
  write_round(0);
  ::chmod(path().c_str(), 0444);
  ::chmod(dir().path().c_str(), 0555);
  Child guest([&](const Line& parent) {
    become_nobody();
    const Database own = Database::open(path(), {.read_only = true});
    const ReadTxn first = own.begin_read();
    parent.send();
    for (std::uint64_t commit = 0; commit < 500;) {
      const ReadTxn txn = own.begin_read();
      commit = txn.commit_id();
      for (const Record record : txn.table()) {
        require(record.value == value_of(commit - 1), "a guest reads a mixture");
      }
      require_sound(own);
    }
    for (const Record record : first.table()) {
      require(record.value == value_of(0), "a guest's snapshot has changed");
    }
  });
  guest.receive();
  EXPECT_EQ(db().readers().readers.at(0).process, std::nullopt);
  for (std::uint64_t round = 1; round < 500; ++round) write_round(round);
  EXPECT_TRUE(guest.succeeds());
  EXPECT_LT(file_size(), 2 * kMiB);
}

TEST_F(OpeningTest, SparesAGuestTheCheckOfUnsyncedPagesWhileTheirWriterLives) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  Child writer([&](const Line& parent) {
    reopen({.durability = Durability::relaxed});
    for (int table = 0; table < 40; ++table) fill(4000, std::to_string(table));
    put("last", "commit");
    parent.send();
    parent.receive();
  });
  writer.receive();
  ::chmod(dir().path().c_str(), 0555);
  const auto bytes_that_a_guest_reads = [&] {
    return Child([&](const Line& parent) {
             become_nobody();
             const Traffic traffic;
             reopen({.read_only = true});
             require(get("last") == "commit", "a guest misses the last commit");
             parent.send(traffic.read);
           })
        .receive();
  };
  EXPECT_LT(bytes_that_a_guest_reads(), 3 * kMiB);
  writer.kill();
  EXPECT_GT(bytes_that_a_guest_reads(), 16 * kMiB);
}

TEST_F(OpeningTest, LetsAnotherUserReadAClosedStoreAndLeaveNoLockFile) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  put("apple", "red");
  close();
  fs::remove(path() + "-lock");
  ::chmod(dir().path().c_str(), 0777);
  Child guest([&](const Line&) {
    become_nobody();
    require(fails_with(std::errc::permission_denied, path(), [&] { db(); }),
            "a stranger may write");
    reopen({.read_only = true});
    require(get("apple") == "red", "a guest reads wrongly");
  });
  EXPECT_TRUE(guest.succeeds());
  EXPECT_FALSE(fs::exists(path() + "-lock"));
}

TEST_F(OpeningTest, NamesTheProcessThatUsesAnotherRelease) {
  Child holder([&](const Line& parent) {
    const Database own = Database::open(path());
    parent.send();
    parent.receive();
  });
  holder.receive();
  for (const auto& [version, words] :
       {std::pair('2', "an older release"), {'9', "a newer release"}}) {
    std::fstream(path() + "-lock").seekp(7).put(version);
    EXPECT_TRUE(fails_with(Errc::in_use, words, [&] { db(); }));
    if (os::back_end() == os::BackEnd::portable) continue;
    EXPECT_TRUE(fails_with(Errc::in_use, "process " + std::to_string(holder.pid()), [&] { db(); }));
  }
}

TEST_F(OpeningTest, RefusesToShareWithAnotherBackEndUntilThatHasLeft) {
  std::optional<Database> other = Database::open(path());
  std::fstream(path() + "-lock")
      .seekp(offsetof(LockHeader, back_end))
      .put(os::back_end() == os::BackEnd::portable ? '\0' : '\1');
  EXPECT_TRUE(fails_with(Errc::in_use, "the same back end", [&] { db(); }));
  other.reset();
  put("apple", "red");
}

}  // namespace
}  // namespace coppice::test
