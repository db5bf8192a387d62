// Syncs outside the writer lock: grouped commits, `sync`, and the automatic sync.

#include <atomic>
#include <csignal>
#include <future>
#include <thread>

#include "db/internals.hpp"
#include "page/meta.hpp"
#include "support/child.hpp"
#include "support/crash/recorder.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using namespace std::chrono_literals;

constexpr Durability kGrouped = Durability::grouped;
constexpr Durability kRelaxed = Durability::relaxed;

/// Runs an action inside the first sync, which then ends with the error that the action returns.
class FirstSync : public Interposer {
 public:
  explicit FirstSync(std::function<int()> action) : action_(std::move(action)) {}

  int fdatasync(int fd) override {
    if (const int error = has_acted_.exchange(true) ? 0 : action_(); error != 0) {
      errno = error;
      return -1;
    }
    const int result = Interposer::fdatasync(fd);
    if (result == 0) ++syncs;
    return result;
  }

  std::atomic<int> syncs{0};  ///< Those that have succeeded.

 private:
  std::function<int()> action_;
  std::atomic<bool> has_acted_{false};
};

class SharedSyncTest : public StoreTest {
 protected:
  [[nodiscard]] Database open(Durability durability) const {
    return Database::open(path(), {.durability = durability});
  }

  void wait_for_commit(std::uint64_t id) {
    while (db().begin_read().commit_id() < id) std::this_thread::sleep_for(1ms);
  }

  /// Starts commits on other threads, and returns once all of them are published.
  std::vector<std::future<void>> start_commits(std::span<Database> handles) {
    const std::uint64_t before = db().begin_read().commit_id();
    std::vector<std::future<void>> commits;
    for (Database& handle : handles) {
      commits.push_back(std::async(
          std::launch::async, [&handle, key = key_of(commits.size())] { put_into(handle, key); }));
    }
    wait_for_commit(before + handles.size());
    return commits;
  }

  /// A process that has published a grouped commit, and pauses inside its sync.
  [[nodiscard]] std::unique_ptr<Child> pausing_syncer() const {
    auto child = std::make_unique<Child>([&](const Line& parent) {
      Database own = open(kGrouped);
      const FirstSync pause([&] {
        parent.send();
        return static_cast<int>(parent.receive());
      });
      put_into(own, "leader");
    });
    child->receive();
    return child;
  }

  /// Makes two commits during a sync, and kills their writer half-way through the meta of a third.
  void tear_newest_meta() {
    const auto syncer = pausing_syncer();
    Child writer([&](const Line& parent) {
      struct Tear : Interposer {
        ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
          if (offset >= 3 * 4096) return Interposer::pwrite(fd, data, size, offset);
          Interposer::pwrite(fd, data, 512, offset);
          return ::raise(SIGKILL);
        }
      };
      Database own = open(kRelaxed);
      for (const char* key : {"one", "two"}) put_into(own, key);
      parent.send();
      const Tear tear;
      put_into(own, "torn");
    });
    writer.receive();
    EXPECT_FALSE(writer.succeeds());
    syncer->kill();
  }
};

TEST_F(SharedSyncTest, CommitsThatWaitTogetherShareOneSyncAndNoneReturnsBefore) {
  reopen({.durability = kGrouped});
  std::array others{open(kGrouped), open(kGrouped), open(kGrouped), open(kGrouped)};
  std::vector<std::future<void>> commits;
  const FirstSync hook([&] {
    EXPECT_EQ(get("leader"), "");
    commits = start_commits(others);
    for (const auto& commit : commits) EXPECT_EQ(commit.wait_for(1ms), std::future_status::timeout);
    return 0;
  });
  put("leader", "");
  for (auto& commit : commits) commit.get();
  // On a very slow machine the first syncer is passed over, and the recovery syncs twice.
  const bool has_recovered = std::ranges::any_of(
      others, [](const Database& other) { return other.recovery().has_value(); });
  if (!has_recovered) {
    EXPECT_EQ(hook.syncs, 2);
  }
}

TEST_F(SharedSyncTest, AFailedSyncFailsEveryCommitThatWaits) {
  reopen({.durability = kGrouped});
  // The store has enough unsynced pages that nobody loses patience with the syncer.
  std::array others{open(kGrouped), open(kGrouped)};
  std::vector<std::future<void>> commits;
  const FirstSync hook([&] {
    commits = start_commits(others);
    return EIO;
  });
  EXPECT_TRUE(
      fails_with(std::errc::io_error, "sync", [&] { put("leader", value_of(0, 20 * kMiB)); }));
  for (auto& commit : commits) {
    EXPECT_TRUE(fails_with(std::errc::io_error, "sync", [&] { commit.get(); }));
  }
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "", [&] { put_into(others[0], "more"); }));
  EXPECT_TRUE(reopen().recovery());
}

TEST_F(SharedSyncTest, SyncHoldsUpNoWriterAndWaitsForNone) {
  reopen({.durability = kRelaxed});
  Database other = open(kRelaxed);
  put("first", "");
  const FirstSync hook([&] {
    for (std::uint64_t i = 0; i < 50; ++i) put_into(other, key_of(i));
    EXPECT_TRUE(other.verify().ok());
    return 0;
  });
  db().sync();
  const WriteTxn held = other.begin_write();
  db().sync();
  EXPECT_EQ(hook.syncs, 2);
}

TEST_F(SharedSyncTest, TheAutomaticSyncHoldsUpNoWriterAndFindsMostPagesOnTheirWay) {
  struct Writeback : FirstSync {
    using FirstSync::FirstSync;
    int start_writeback(int /*fd*/, off_t /*offset*/, off_t size) override {
      if (syncs == 0) bytes += static_cast<std::uint64_t>(size);
      return 0;
    }
    std::uint64_t bytes = 0;
  };
  const Options options{.durability = kRelaxed, .unsynced_limit = 4 * kMiB};
  reopen(options);
  Database other = Database::open(path(), options);
  const Writeback hook([&] {
    put_into(other, "beside the sync");
    return 0;
  });
  for (std::uint64_t i = 0; i < 1100; ++i) put(key_of(i), value_of(i, 4000));
  EXPECT_EQ(hook.syncs, 1);
  EXPECT_GT(hook.bytes, 4 * kMiB);
}

TEST_F(SharedSyncTest, AGroupedCommitThatChangesNothingMakesWhatItFoundDurable) {
  reopen({.durability = kRelaxed});
  put("apple", "red");
  Database grouped = open(kGrouped);
  const FirstSync hook([] { return 0; });
  for (int i = 0; i < 2; ++i) grouped.begin_write().commit();
  EXPECT_EQ(hook.syncs, 1);
}

TEST_F(SharedSyncTest, TakesOverFromASyncerThatDiesOrIsStoppedAndWritesItsPagesAgain) {
  for (const Durability durability : {kGrouped, Durability::full}) {
    for (const bool dies : {true, false}) {
      reopen({.durability = durability});
      const auto syncer = pausing_syncer();
      WriteTxn txn = db().begin_write();
      txn.table().put("follower", "");
      if (dies) syncer->kill();
      txn.commit();
      if (!dies) {
        syncer->send();
        EXPECT_TRUE(syncer->succeeds());
      }
      // Only a recovery seals a store that is open.
      EXPECT_FALSE(Database::open(path(), {.immutable = true}).recovery());
      EXPECT_EQ(get("leader"), "");
    }
  }
}

// The spare could otherwise bring its commit back, if a power cut tore the seal that follows.
TEST_F(SharedSyncTest, ARecoveryThatGoesBelowTheSpareStrikesItOut) {
  discard();
  std::ignore = open(kRelaxed);
  tear_newest_meta();
  std::string image = read_file(path());
  const auto ends_in_meta = [](std::string_view bytes) {
    return load<MetaPage>(&bytes[bytes.size() - kMetaSize]).has_magic();
  };
  ASSERT_TRUE(ends_in_meta(image));
  const auto commit_in = [&](std::size_t slot) { return meta_in(image, slot).roots.commit; };
  image[std::ranges::max(kAllMetaSlots, {}, commit_in) * kMetaSize] = '?';
  write_file(path(), image);
  EXPECT_EQ(get("two"), std::nullopt);
  EXPECT_FALSE(ends_in_meta(read_file(path())));
}

TEST_F(SharedSyncTest, AKillThatTearsTheNewestMetaLosesNoRelaxedCommit) {
  enum class Next : std::uint8_t { survivor, first_opener, exclusive_opener, without_lock_file };
  for (const Next next :
       {Next::survivor, Next::first_opener, Next::exclusive_opener, Next::without_lock_file}) {
    discard();
    if (next == Next::survivor) db();
    std::ignore = open(kRelaxed);
    tear_newest_meta();
    if (next == Next::without_lock_file) std::filesystem::remove(path() + "-lock");
    if (next == Next::exclusive_opener) std::ignore = Database::open(path(), {.exclusive = true});
    EXPECT_EQ(Database::open(path(), {.read_only = true}).verify().records, 3);
    put("after", "");
    EXPECT_EQ(get("two"), "");
  }
}

TEST_F(SharedSyncTest, ACommitWaitsForTheSyncIfTheSpareMetaFindsNoRoom) {
  reopen({.durability = kRelaxed});
  const auto syncer = pausing_syncer();
  put("one", "");
  struct NoRoomForSpare : Traffic {
    ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
      errno = ENOSPC;
      const bool is_spare =
          offset >= 3 * 4096 && std::string_view(data, size).starts_with("Coppice");
      return is_spare ? -1 : Traffic::pwrite(fd, data, size, offset);
    }
  } traffic;
  put("two", "");
  EXPECT_GT(traffic.syncs, 0);
  EXPECT_EQ(db().verify().records, 3);
}

TEST_F(SharedSyncTest, ANewcomerDoesNotTrustASyncerThatWasPassedOverAndNeverReported) {
  const auto syncer = pausing_syncer();
  put("follower", "");
  syncer->kill();
  EXPECT_TRUE(open(kGrouped).recovery());
}

TEST_F(SharedSyncTest, NeverPassesOverAThreadOfItsOwnHandle) {
  reopen({.durability = kGrouped});
  std::future<void> follower;
  const FirstSync hook([&] {
    follower = std::async(std::launch::async, [&] { put("follower", ""); });
    EXPECT_EQ(follower.wait_for(500ms), std::future_status::timeout);
    return 0;
  });
  put("leader", "");
  follower.get();
}

TEST_F(SharedSyncTest, NeverPassesOverAChildThatSharesItsFileDescription) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
  reopen({.durability = kGrouped});
  std::filesystem::permissions(path(), std::filesystem::perms::owner_all);
  Child child([&](const Line& parent) {
    become_nobody();
    const FirstSync pause([&] {
      parent.send();
      return static_cast<int>(parent.receive());
    });
    put("child", "");
  });
  child.receive();
  auto commit = std::async(std::launch::async, [&] { put("parent", ""); });
  EXPECT_EQ(commit.wait_for(700ms), std::future_status::timeout);
  child.send();
  commit.get();
  EXPECT_TRUE(child.succeeds());
}

TEST_F(SharedSyncTest, KeepsATimeoutWhileARecoveryWaitsForAStoppedSyncer) {
  reopen({.durability = kRelaxed});
  put("large", value_of(0, 40 * kMiB));
  const auto syncer = pausing_syncer();
  {
    Database failing = open(kRelaxed);
    struct FailingMeta : Interposer {
      ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
        errno = EIO;
        return offset < 3 * 4096 ? -1 : Interposer::pwrite(fd, data, size, offset);
      }
    } hook;
    EXPECT_THROW(put_into(failing, "never"), Error);
  }
  EXPECT_TRUE(fails_with(Errc::timed_out, "sync", [&] { std::ignore = db().begin_write(10ms); }));
  syncer->send();
  EXPECT_TRUE(syncer->succeeds());
}

TEST_F(SharedSyncTest, ATransactionWhoseBaseWasRolledBackCannotCommit) {
  put("apple", "red");
  reopen({.durability = kRelaxed});
  put("apple", "green");
  const std::uint64_t root = db().read([](ReadTxn& txn) { return txn.table().stats().root_page; });
  Database other = open(kRelaxed);
  WriteTxn txn = db().begin_write();
  txn.table("more");
  {
    const FirstSync failing([] { return EIO; });
    EXPECT_THROW(other.sync(), Error);
  }
  flip_bit(root);
  // This is what `mdb_env_sync` does in a thread that is writing.
  MetaKeeper& metas = detail::Internals::store(db())->pager.sharing().for_writing().metas();
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "lost", [&] { metas.sync_or_recover(); }));
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "", [&] { txn.commit(); }));
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(SharedSyncTest, ASyncOfACommitThatARecoveryIsUndoingEnds) {
  put("apple", "red");
  reopen({.durability = kRelaxed});
  put("apple", "green");
  const std::uint64_t root = db().read([](ReadTxn& txn) { return txn.table().stats().root_page; });
  {
    const FirstSync failing([] { return EIO; });
    EXPECT_THROW(db().sync(), Error);
  }
  flip_bit(root);
  std::future<void> latecomer;
  const FirstSync hook([&] {
    latecomer = std::async(std::launch::async, [&] { open(kRelaxed).sync(); });
    latecomer.wait_for(50ms);
    return 0;
  });
  EXPECT_TRUE(open(kRelaxed).recovery());
  latecomer.get();
}

TEST_F(SharedSyncTest, ThreadsOfAnExclusiveStoreShareOneSyncAndNoneReturnsBefore) {
  reopen({.exclusive = true, .durability = kGrouped});
  std::array<std::future<void>, 4> commits;
  const FirstSync hook([&] {
    for (std::size_t i = 0; i < commits.size(); ++i) {
      commits.at(i) = std::async(std::launch::async, [this, i] { put(key_of(i), ""); });
    }
    wait_for_commit(1 + commits.size());
    for (const auto& commit : commits) EXPECT_EQ(commit.wait_for(1ms), std::future_status::timeout);
    return 0;
  });
  put("leader", "");
  for (auto& commit : commits) commit.get();
  EXPECT_EQ(hook.syncs, 2);
}

}  // namespace
}  // namespace coppice::test
