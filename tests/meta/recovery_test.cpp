// Recovery's rules, one at a time. The power-cut simulator tries them together.

#include "support/child.hpp"
#include "support/crash/recorder.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

class RecoveryTest : public StoreTest {
 protected:
  /// Ends the handle as a kill would: with nothing more written.
  void kill() {
    const std::string image = read_file(path());
    const std::string lock_image = read_file(path() + "-lock");
    close();
    write_file(path(), image);
    write_file(path() + "-lock", lock_image);
  }
  /// Ends the handle as a power cut may, which leaves no lock file to tell what was synced.
  void die() {
    kill();
    std::filesystem::remove(path() + "-lock");
  }

  std::uint64_t root() {
    return db().read([](const ReadTxn& txn) { return txn.table().stats().root_page; });
  }

  /// Another handle's sync fails, and the newest root then leaves the cache unwritten.
  void lose_the_unsynced_root() {
    Database other = Database::open(path());
    Recorder recorder;
    recorder.plan(Recorder::Mishap::failed_sync, 0);
    EXPECT_TRUE(fails_with(std::errc::io_error, "sync", [&] { other.sync(); }));
    flip_bit(root());
  }
};

TEST_F(RecoveryTest, ReportsAnUncleanEndAndNoOther) {
  put("apple", "red");
  EXPECT_EQ(reopen().recovery(), std::nullopt);
  put("apple", "green");
  die();
  const Recovery recovery = db().recovery().value_or(Recovery{});
  EXPECT_EQ(recovery.commit, 2);
  EXPECT_FALSE(recovery.fell_back);
}

TEST_F(RecoveryTest, FallsBackFromATornCommitWithoutWritingIfReadOnly) {
  put("apple", "red");
  put("apple", "green");
  const std::uint64_t torn = root();
  die();
  flip_bit(torn);
  const std::string before = read_file(path());
  EXPECT_TRUE(reopen({.read_only = true}).recovery().value_or(Recovery{}).fell_back);
  EXPECT_EQ(get("apple"), "red");
  close();
  EXPECT_TRUE(read_file(path()) == before);
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(RecoveryTest, EveryOpenerHearsOfAStepBackUntilTheNextCommit) {
  put("apple", "red");
  put("apple", "green");
  const std::uint64_t torn = root();
  die();
  flip_bit(torn);
  const auto is_told = [&](const Options& options) {
    return Database::open(path(), options).verify().recovery.value_or(Recovery{}).fell_back;
  };
  EXPECT_TRUE(is_told({.immutable = true}));
  EXPECT_TRUE(db().recovery().value_or(Recovery{}).fell_back);
  EXPECT_TRUE(is_told({.read_only = true}));
  put("apple", "blue");
  EXPECT_FALSE(is_told({.read_only = true}));
}

TEST_F(RecoveryTest, NeverStepsBackFromACommitThatTheLockFileShowsWasSynced) {
  enum class Damaged : std::uint8_t { page, meta };
  for (const Damaged damaged : {Damaged::page, Damaged::meta}) {
    discard();
    put("apple", "red");
    put("apple", "green");
    const std::uint64_t page = damaged == Damaged::page ? root() : 2;
    kill();
    flip_bit(page);
    for (const Options& options :
         {Options{.read_only = true}, Options{.immutable = true}, Options{.read_only = true},
          Options{}, Options{.exclusive = true}}) {
      EXPECT_TRUE(fails_with(Errc::corrupt, "page " + std::to_string(page), [&] {
        reopen(options);
        std::ignore = get("apple");
      }));
    }
  }
  discard();
}

TEST_F(RecoveryTest, AGuestTooReportsAStepBackOrRefusesIt) {
  if (!is_privileged()) GTEST_SKIP() << "it needs root";
  put("apple", "red");
  put("apple", "green");
  const std::uint64_t damaged = root();
  kill();
  flip_bit(damaged);
  std::filesystem::permissions(dir() / "", std::filesystem::perms(0755));
  const auto as_guest = [&](const std::function<bool(const VerifyReport&)>& is_right) {
    return Child([&](const Line& /*parent*/) {
             become_nobody();
             require(is_right(Database::open(path(), {.read_only = true}).verify()), "the report");
           })
        .succeeds();
  };
  EXPECT_TRUE(as_guest([](const auto& report) { return report.commit == 2 && !report.ok(); }));
  std::filesystem::remove(path() + "-lock");
  EXPECT_TRUE(as_guest([](const auto& report) {
    return report.commit == 1 && report.recovery.value_or(Recovery{}).fell_back;
  }));
}

TEST_F(RecoveryTest, OpensAnOlderCopyThatIsPutBesideANewerLockFile) {
  put("apple", "red");
  const std::string older = read_file(path());
  for (const char* colour : {"green", "blue", "black"}) put("apple", colour);
  kill();
  write_file(path(), older);
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(RecoveryTest, NeverStepsBackFromACommitThatWasClosed) {
  put("apple", "red");
  put("apple", "green");
  const std::uint64_t damaged = root();
  close();
  flip_bit(damaged);
  EXPECT_TRUE(fails_with(Errc::corrupt, "checksum", [&] { std::ignore = get("apple"); }));
  discard();
}

TEST_F(RecoveryTest, KeepsTheCommitThatItMayFallBackOnIntact) {
  reopen({.dirty_budget = 0});
  put("apple", "older");
  put("apple", "newer");
  const std::uint64_t newest = root();
  {
    WriteTxn txn = db().begin_write();
    for (std::uint64_t i = 0; i < 500; ++i) txn.table().put(key_of(i), value_of(i));
  }
  die();
  flip_bit(newest);
  EXPECT_EQ(get("apple"), "older");
}

TEST_F(RecoveryTest, NeverFallsBelowACommitThatALiveHandleSawSynced) {
  put("apple", "red");
  put("apple", "green");
  const std::uint64_t damaged = root();
  {
    Database other = Database::open(path());
    struct FailingMeta : Interposer {
      ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
        errno = EIO;
        return offset < 3 * 4096 ? -1 : Interposer::pwrite(fd, data, size, offset);
      }
    } failing;
    EXPECT_THROW(other.write([](WriteTxn& txn) { txn.table("t"); }), Error);
  }
  flip_bit(damaged);
  EXPECT_EQ(db().begin_write().commit_id(), 2);
  discard();
}

TEST_F(RecoveryTest, TellsAHandleThatItsUnsyncedCommitsAreLost) {
  put("apple", "red");
  reopen({.durability = Durability::relaxed});
  put("apple", "green");
  lose_the_unsynced_root();
  EXPECT_TRUE(Database::open(path()).recovery().value_or(Recovery{}).fell_back);
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "lost commits", [&] { db().sync(); }));
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(RecoveryTest, ASyncWithNothingToDoTakesNoLockEvenAfterARollback) {
  put("apple", "red");
  reopen({.durability = Durability::relaxed});
  put("apple", "green");
  lose_the_unsynced_root();
  Database later = Database::open(path());
  const WriteTxn holding_the_lock = later.begin_write();
  later.sync();
  EXPECT_EQ(holding_the_lock.commit_id(), 1);
}

TEST_F(RecoveryTest, FallsBackPastATornMetaAndADamagedCommit) {
  for (const char* colour : {"red", "green", "blue"}) put("apple", colour);
  const std::uint64_t damaged = root();
  const std::string before = read_file(path());
  put("apple", "torn");
  const std::string after = read_file(path());
  die();
  for (std::size_t slot = 0; slot < 3; ++slot) {
    if (before.compare(slot * 4096, 4096, after, slot * 4096, 4096) != 0) flip_bit(slot);
  }
  flip_bit(damaged);
  EXPECT_EQ(get("apple"), "green");
}

TEST_F(RecoveryTest, DoesNotBlameASecondRollbackForCommitsThatWereSynced) {
  put("apple", "red");
  std::optional<Database> bystander;
  for (int rollback = 0; rollback < 2; ++rollback) {
    Database other = Database::open(path(), {.durability = Durability::relaxed});
    other.write([](WriteTxn& txn) { txn.table().put("bystander", "synced by another"); });
    bystander = std::move(other);
    reopen({.durability = Durability::relaxed}).sync();
    put("apple", "lost");
    lose_the_unsynced_root();
    EXPECT_NO_THROW(std::ignore = Database::open(path()));
    EXPECT_NO_THROW(bystander->sync());
  }
}

TEST_F(RecoveryTest, WritesNothingWhileAReaderIsOnARejectedCommit) {
  put("apple", "red");
  reopen({.durability = Durability::relaxed});
  put("large", value_of(1, 100'000));
  ReadTxn stranded = db().begin_read();
  const std::string_view view = stranded.table().get("large").value_or("");
  lose_the_unsynced_root();
  {
    Database other = Database::open(path());
    EXPECT_TRUE(fails_with(Errc::in_use, "readers of later commits",
                           [&] { std::ignore = other.begin_write(); }));
  }
  EXPECT_EQ(view, value_of(1, 100'000));
  stranded.abort();
  reopen();
  put("apple", "green");
}

TEST_F(RecoveryTest, MakesWhatADurableCommitFoundDurableEvenIfItChangedNothing) {
  reopen({.durability = Durability::relaxed});
  put("apple", "red");
  Database durable = Database::open(path());
  Traffic traffic;
  for (int i = 0; i < 2; ++i) {
    durable.write([](WriteTxn& txn) { txn.table().insert("apple", "red"); });
  }
  EXPECT_EQ(traffic.syncs, 1);
}

TEST_F(RecoveryTest, SyncsByItselfWhenTooMuchIsUnsynced) {
  reopen({.durability = Durability::relaxed, .unsynced_limit = kMiB});
  Traffic traffic;
  for (int i = 0; i < 100; ++i) put("same key", std::string(300 * kKiB, 'x'));
  EXPECT_EQ(traffic.syncs, 0);
  for (std::uint64_t i = 0; i < 3; ++i) put(key_of(i), std::string(300 * kKiB, 'x'));
  EXPECT_EQ(traffic.syncs, 1);
}

TEST_F(RecoveryTest, ReadsNoMoreOfALargeStoreThanOfASmallOne) {
  const auto bytes_to_recover = [&](std::uint64_t size) {
    discard();
    fill(size / 126);
    put(key_of(1), "the last commit");
    die();
    Traffic traffic;
    EXPECT_TRUE(db().recovery());
    return traffic.read;
  };
  EXPECT_LT(bytes_to_recover(sized(20 * kMiB, 2048 * kMiB)),
            1.5 * static_cast<double>(bytes_to_recover(sized(kMiB, 10 * kMiB))));
}

}  // namespace
}  // namespace coppice::test
