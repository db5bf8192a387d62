// Stores in odd files, and on file systems that lack something or are full.

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <iterator>

#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;
using FileSystemTest = StoreTest;

bool has(const Database& db, std::string_view key) {
  return db.read([&](ReadTxn& txn) { return txn.table().get(key).has_value(); });
}

TEST_F(FileSystemTest, CreatesTheTargetOfADanglingLink) {
  fs::create_symlink("second", dir() / "first");
  fs::create_symlink("test.db", dir() / "second");
  Database linked = Database::open(dir() / "first");
  put_into(linked, "apple", "red");
  EXPECT_TRUE(fs::is_symlink(dir() / "first"));
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(FileSystemTest, WaitsForALeaseToBeGivenUp) {
  put("apple", "red");
  close();
  Child server([&](const Line& parent) {
    std::ignore = std::signal(SIGIO, SIG_IGN);
    const int fd = ::open(path().c_str(), O_RDONLY);
    parent.send(::fcntl(fd, F_SETLEASE, F_RDLCK) == 0 ? 1 : 0);
    while (::fcntl(fd, F_GETLEASE) == F_RDLCK) ::usleep(1000);
  });
  if (server.receive() == 0) GTEST_SKIP() << "this file system has no leases";
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(FileSystemTest, NeedsNoSafeRenameNoAllocationAndNoSyncOfFolders) {
  struct Bare : Interposer {
    int failure_of(Call call) override {
      const bool lacks = call == Call::rename || call == Call::link || call == Call::allocate ||
                         call == Call::sync_directory;
      return lacks ? EOPNOTSUPP : 0;
    }
  } bare;
  put("apple", "red");
  std::vector<ReadTxn> readers;
  while (readers.size() < 300) readers.push_back(db().begin_read());
  EXPECT_EQ(db().readers().readers.size(), readers.size());
  backup(db(), dir() / "copy.db");
  EXPECT_TRUE(has(Database::open(dir() / "copy.db", {.immutable = true}), "apple"));
  EXPECT_TRUE(
      fails_with(Errc::already_exists, "copy.db", [&] { backup(db(), dir() / "copy.db"); }));
  EXPECT_EQ(std::distance(fs::directory_iterator(dir().path()), {}), 3);
}

TEST_F(FileSystemTest, MakesAStoreOfATemporaryFile) {
  std::string named = dir() / "XXXXXX";
  const std::array descriptors{::mkstemp(named.data()), ::memfd_create("test", 0)};
  for (const int fd : descriptors) {
    const std::string name = "/proc/self/fd/" + std::to_string(fd);
    {
      Database db = Database::open(name);
      put_into(db, "apple", "red");
    }
    EXPECT_TRUE(has(Database::open(name), "apple"));
    ::close(fd);
  }
}

TEST_F(FileSystemTest, RefusesAStoreThatWasCutToNothing) {
  put("apple", "red");
  close();
  fs::resize_file(path(), 0);
  fs::permissions(path(), fs::perms::owner_read | fs::perms::owner_write);
  EXPECT_TRUE(fails_with(Errc::not_a_store, "empty", [&] { db(); }));
  discard();
}

TEST_F(FileSystemTest, AReaderFollowsAStoreThatAWriterCopiesUpFromAnImage) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount";
  std::ifstream types("/proc/filesystems");
  if (std::find(std::istream_iterator<std::string>(types), {}, "overlay") ==
      std::istream_iterator<std::string>()) {
    GTEST_SKIP() << "this kernel has no overlayfs";
  }
  EXPECT_TRUE(Child([&](const Line&) {
                mount_privately("tmpfs", dir().path(), "");
                for (const char* name : {"image", "upper", "work", "merged"}) {
                  fs::create_directory(dir() / name);
                }
                {
                  Database image = Database::open(dir() / "image/test.db");
                  put_into(image, "old", std::string(100 * kKiB, 'v'));
                }
                mount_privately("overlay", dir() / "merged",
                                "lowerdir=" + dir() / "image" + ",upperdir=" + dir() / "upper" +
                                    ",workdir=" + dir() / "work");
                const std::string name = dir() / "merged/test.db";
                const Database reader = Database::open(name, {.read_only = true});
                const ReadTxn before = reader.begin_read();
                Database writer = Database::open(name);
                for (std::uint64_t i = 0; i < 20; ++i) {
                  put_into(writer, key_of(i), value_of(i, 20 * kKiB));
                  require(has(reader, key_of(i)), "the reader misses a commit");
                }
                require_sound(reader);
                require(before.table().size() == 1, "the first snapshot has changed");
              }).succeeds());
}

/// It fills a small tmpfs of its own, or with COPPICE_FILL_DISK set, the file system of TMPDIR.
TEST_F(FileSystemTest, AFullDiskStopsWritersWithAnErrorAndReadersGoOn) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount";
  EXPECT_TRUE(Child([&](const Line&) {
                if (!setting("COPPICE_FILL_DISK")) {
                  mount_privately("tmpfs", dir().path(), "size=4m");
                }
                put("apple", "red");
                const int folder = ::open(dir().path().c_str(), O_RDONLY);
                // After a sync the lock file's pages are clean, so the next pin has to dirty one.
                for (int round = 0; round < 6; ++round) {
                  std::ofstream filler(dir() / ("filler" + std::to_string(round)));
                  const std::string block(round == 0 ? kMiB : 4 * kKiB, 'f');
                  while (filler << block << std::flush) {
                  }
                  ::syncfs(folder);
                }
                require(get("apple") == "red", "a reader fails");
                require(fails_with(std::errc::no_space_on_device, path(),
                                   [&] { put("large", std::string(8 * kMiB, 'v')); }),
                        "a writer is not told");
                close();
                fs::remove(path() + "-lock");
                std::ofstream(dir() / "last filler") << std::string(kMiB, 'f');
                reopen({.read_only = true});
                require(get("apple") == "red", "a new reader fails");
                require_sound(db());
                close();
                for (const auto& entry : fs::directory_iterator(dir().path())) fs::remove(entry);
              }).succeeds());
}

TEST_F(FileSystemTest, GoesOnWithoutReopeningAfterARealDiskFills) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount a tmpfs";
  Child child([&](const Line&) {
    mount_privately("tmpfs", dir().path(), "size=2m");
    write_file(dir() / "ballast", std::string(kMiB / 2, 'x'));
    std::uint64_t count = 0;
    require(fails_with(std::errc::no_space_on_device, "cannot write",
                       [&] {
                         for (;; ++count) put(key_of(count), value_of(count, count % 7 * 3000));
                       }),
            "the disk did not fill");
    require(db().verify().records == count, "a commit is lost");
    std::filesystem::remove(dir() / "ballast");
    put("after", std::string(100'000, 'x'));
    require_sound(db());
  });
  EXPECT_TRUE(child.succeeds());
}

}  // namespace
}  // namespace coppice::test
