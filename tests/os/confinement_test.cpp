// A handle goes on working in a process that has given up its rights, or never had many.

#include <pthread.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <sstream>

#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/host.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

/// Does all that a handle can do without being given a path. It leaves the key "done".
void use_fully(Database& db) {
  db.write([](WriteTxn& txn) { txn.table().put("first", "commit"); });
  // These outgrow the first mapping of the store, and the first slots of the lock file.
  db.write([](WriteTxn& txn) { txn.table().put("large", std::string(5 * kMiB, 'v')); });
  std::vector<ReadTxn> readers;
  while (readers.size() < 100) readers.push_back(db.begin_read());
  require(db.readers().readers.size() >= 100, "readers are missing");
  readers.clear();
  db.create_snapshot("kept");
  require(db.drop_snapshot("kept"), "a snapshot is missing");
  db.write([](WriteTxn& txn) { txn.table().erase("large"); });
  db.compact();
  db.write([](WriteTxn& txn) { txn.table().put("done", ""); });
  db.sync();
  require_sound(db);
}

enum class Loss : std::uint8_t { root_folder, user, folder_name, descriptors };
enum class Fork : std::uint8_t { never, before_the_loss, after_the_loss };

class LossTest : public StoreTest, public testing::WithParamInterface<std::tuple<Loss, Fork>> {
 protected:
  void suffer_loss() const {
    switch (std::get<Loss>(GetParam())) {
      case Loss::root_folder: enter_chroot(dir() / "jail"); break;
      case Loss::user: become_nobody(); break;
      case Loss::folder_name: std::filesystem::rename(dir() / "home", dir() / "moved"); break;
      case Loss::descriptors: use_up_descriptors(); break;
    }
  }
};

TEST_P(LossTest, ANewStoreIsUsedAsBefore) {
  const auto [loss, fork] = GetParam();
  if (!is_privileged()) GTEST_SKIP() << "this user cannot give up rights";
  if (loss == Loss::descriptors && (fork != Fork::never || kIsSanitized)) {
    GTEST_SKIP() << "a forked child needs a descriptor, and so do the sanitizers";
  }
  ::mkdir((dir() / "jail").c_str(), 0700);
  ::mkdir((dir() / "home").c_str(), 0700);
  Child daemon([&, when = fork](const Line&) {
    ::umask(077);
    Database db = Database::open(dir() / "home/test.db");
    if (when != Fork::before_the_loss) suffer_loss();
    if (when == Fork::never) {
      use_fully(db);
      return;
    }
    Child worker([&](const Line& parent) {
      if (when == Fork::before_the_loss) suffer_loss();
      use_fully(db);
      const WriteTxn held = db.begin_write();
      parent.send();
      parent.receive();
    });
    worker.receive();
    require(fails_with(Errc::timed_out, "writer lock", [&] { std::ignore = db.begin_write({}); }),
            "a worker's lock is not seen");
    require(worker.kill(), "the worker failed");
    db.write([](WriteTxn& txn) { txn.table().put("after", "the worker's death"); });
  });
  ASSERT_TRUE(daemon.succeeds());
  const Database db =
      Database::open(dir() / (loss == Loss::folder_name ? "moved/test.db" : "home/test.db"));
  EXPECT_TRUE(db.read([](ReadTxn& txn) { return txn.table().get("done").has_value(); }));
}

INSTANTIATE_TEST_SUITE_P(, LossTest,
                         testing::Combine(testing::Values(Loss::root_folder, Loss::user,
                                                          Loss::folder_name, Loss::descriptors),
                                          testing::Values(Fork::never, Fork::before_the_loss,
                                                          Fork::after_the_loss)));

using ConfinementTest = StoreTest;

TEST_F(ConfinementTest, AChildInAChrootKeepsItsLocksWhenItOpensTheStoreByItsNewName) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot give up rights";
  put("apple", "red");
  Child worker([&](const Line& parent) {
    enter_chroot(dir().path());
    const WriteTxn held = db().begin_write();
    std::ignore = Database::open("/test.db", {.read_only = true});
    parent.send();
    parent.receive();
  });
  worker.receive();
  EXPECT_TRUE(
      fails_with(Errc::timed_out, "writer lock", [&] { std::ignore = db().begin_write({}); }));
}

TEST_F(ConfinementTest, SharesAStoreBelowAFolderThatItCannotSearch) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot give up rights";
  ::chmod(dir().path().c_str(), 0700);
  ::mkdir((dir() / "open").c_str(), 0);
  ::chmod((dir() / "open").c_str(), 0777);
  EXPECT_TRUE(Child([&](const Line&) {
                std::filesystem::current_path(dir() / "open");
                become_nobody();
                Database first = Database::open("data.mdb");
                use_fully(first);
                require_sound(Database::open("data.mdb"));
              }).succeeds());
  EXPECT_TRUE(std::filesystem::exists(dir() / "open/lock.mdb"));
}

TEST_F(ConfinementTest, StreamsABackupThoughTmpdirIsOutOfReach) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot give up rights";
  put("apple", "red");
  ::chmod(dir().path().c_str(), 0755);
  EXPECT_TRUE(Child([&](const Line&) {
                // NOLINTNEXTLINE(concurrency-mt-unsafe): the child has one thread.
                ::setenv("TMPDIR", dir().path().c_str(), 1);
                become_nobody();
                std::ostringstream copy;
                require(backup(db(), copy).records == 1, "the copy is incomplete");
              }).succeeds());
}

TEST_F(ConfinementTest, ReadsAStoreThatCanHaveNoLockFile) {
  put("apple", "red");
  close();
  const std::string long_name = dir() / std::string(253, 'n');
  std::filesystem::copy_file(path(), long_name);
  EXPECT_TRUE(Database::open(long_name, {.read_only = true}).verify().ok());
  EXPECT_TRUE(Child([&](const Line&) {
                const rlimit none{0, 0};
                require(::setrlimit(RLIMIT_FSIZE, &none) == 0, "cannot limit the size of files");
                require_sound(Database::open(path(), {.read_only = true}));
              }).succeeds());
}

TEST_F(ConfinementTest, StreamsABackupFromAnEmptyChroot) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot give up rights";
  put("apple", "red");
  ::mkdir((dir() / "jail").c_str(), 0555);
  EXPECT_TRUE(
      Child([&](const Line&) {
        enter_chroot(dir() / "jail");
        become_nobody();
        std::ostringstream copy;
        if (os::back_end() == os::BackEnd::portable) {
          require(fails_with(std::errc::permission_denied, "TMPDIR", [&] { backup(db(), copy); }),
                  "the lack of a folder is not reported");
        } else {
          require(backup(db(), copy).records == 1, "the copy is incomplete");
        }
      }).succeeds());
}

TEST_F(ConfinementTest, SurvivesAFilterThatKillsForChown) {
  if (os::back_end() == os::BackEnd::portable) GTEST_SKIP() << "it knows of no filters";
  put("apple", "red");
  close();
  std::filesystem::remove(path() + "-lock");
  // A lock file for somebody else's store is the case that tempts a `chown`.
  if (is_privileged()) {
    ASSERT_EQ(::chown(path().c_str(), 4001, 4100), 0);
  }
  EXPECT_TRUE(Child([&](const Line&) {
                forbid_calls({SYS_fchown, SYS_fchownat});
                use_fully(db());
                backup(db(), dir() / "copy.db");
              }).succeeds());
}

TEST_F(ConfinementTest, DoesWithoutEveryCallThatIsOnlyANicety) {
  for (const int error : {EPERM, ENOSYS}) {
    discard();
    EXPECT_TRUE(Child([&](const Line&) {
                  forbid_calls({SYS_fchown, SYS_fchmod, SYS_fgetxattr, SYS_fsetxattr, SYS_fstatfs,
                                SYS_fallocate, SYS_sync_file_range, SYS_madvise, SYS_getrandom,
                                SYS_ioctl, SYS_renameat2, SYS_prctl},
                               error);
                  use_fully(db());
                }).succeeds());
  }
}

TEST_F(ConfinementTest, ALimitOnFileSizeIsAnErrorAndNoSignal) {
  EXPECT_TRUE(Child([&](const Line&) {
                put("before", "the limit");
                const rlimit small{kMiB, kMiB};
                require(::setrlimit(RLIMIT_FSIZE, &small) == 0, "cannot limit the size of files");
                require(fails_with(std::errc::file_too_large, path(),
                                   [&] { put("large", std::string(2 * kMiB, 'v')); }),
                        "the limit is not reported");
                put("apple", "red");
              }).succeeds());
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(ConfinementTest, ASmallStoreTakesThreeDescriptorsAndLittleAddressSpace) {
  constexpr std::size_t kStores = 50;
  put("apple", "red");
  const std::size_t descriptors = open_descriptors();
  const std::uint64_t address_space = address_space_bytes();
  std::vector<Database> stores;
  while (stores.size() < kStores) {
    Database& db = stores.emplace_back(
        Database::open(dir() / std::to_string(stores.size()), {.durability = Durability::relaxed}));
    db.write([](WriteTxn& txn) { txn.table().put("apple", "red"); });
    std::ignore = db.begin_read();
  }
  EXPECT_LE(open_descriptors() - descriptors, 3 * kStores);
  EXPECT_LE(address_space_bytes() - address_space, 4 * kMiB * kStores);
}

TEST_F(ConfinementTest, WorksOnAStackOf32KiB) {
  if (kIsSanitized) GTEST_SKIP() << "the sanitizers enlarge every frame";
  const auto work = [](void* path) -> void* {
    Database db = Database::open(*static_cast<std::string*>(path));
    use_fully(db);
    return nullptr;
  };
  EXPECT_TRUE(Child([&](const Line&) {
                pthread_attr_t attributes;
                ::pthread_attr_init(&attributes);
                ::pthread_attr_setstacksize(
                    &attributes, std::max(32 * kKiB, static_cast<std::size_t>(PTHREAD_STACK_MIN)));
                pthread_t thread{};
                std::string name = path();
                require(::pthread_create(&thread, &attributes, work, &name) == 0 &&
                            ::pthread_join(thread, nullptr) == 0,
                        "cannot run a thread");
              }).succeeds());
  EXPECT_TRUE(get("done"));
}

}  // namespace
}  // namespace coppice::test
