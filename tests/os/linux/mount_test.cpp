// What the Linux back end makes of the kind of a mount.

#include <fcntl.h>
#include <sys/statfs.h>

#include <fstream>

#include "os/linux/procfs.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;
using MountTest = StoreTest;

TEST_F(MountTest, RefusesToShareOnANetworkFileSystem) {
  struct Nfs : Interposer {
    int fstatfs(int fd, struct statfs* status) override {
      const int result = Interposer::fstatfs(fd, status);
      status->f_type = 0x6969;
      return result;
    }
  } nfs;
  for (const char* words : {"(NFS)", "assume_local", "--assume-local", "COPPICE_ASSUME_LOCAL"}) {
    EXPECT_TRUE(fails_with(Errc::network_file_system, words, [&] { db(); }));
  }
  reopen({.assume_local = true});
  reopen({.exclusive = true});
  put("apple", "red");
  reopen({.immutable = true});
  EXPECT_EQ(get("apple"), "red");
}

TEST_F(MountTest, RefusesToShareOnAFileSystemThatItDoesNotKnow) {
  struct Unknown : Interposer {
    int fstatfs(int fd, struct statfs* status) override {
      const int result = Interposer::fstatfs(fd, status);
      status->f_type = type;
      return result;
    }
    std::uint32_t type = 0;
  } unknown;
  constexpr std::uint32_t kFuse = 0x65735546;
  for (const std::uint32_t type : {0x12345678U, kFuse}) {
    unknown.type = type;
    EXPECT_TRUE(fails_with(Errc::network_file_system, "assume_local", [&] { reopen(); })) << type;
  }
  reopen({.assume_local = true});
}

TEST_F(MountTest, RefusesToShareIfNothingTellsTheKindOfFileSystem) {
  struct Sandbox : Interposer {
    int fstatfs(int /*fd*/, struct statfs* /*status*/) override { return refuse(); }
    int open(const char* path, int flags, mode_t mode) override {
      const bool is_hidden = !has_mount_table && std::string_view(path).ends_with("mountinfo");
      return is_hidden ? refuse() : Interposer::open(path, flags, mode);
    }
    static int refuse() {
      errno = EACCES;
      return -1;
    }
    bool has_mount_table = true;
  } sandbox;
  const TempDir in_memory(TempDir::Where::memory);
  const auto open = [&] { std::ignore = Database::open(in_memory / "a.db"); };
  open();
  sandbox.has_mount_table = false;
  EXPECT_TRUE(fails_with(Errc::network_file_system, "assume_local", open));
}

TEST_F(MountTest, HolesThatAFullTmpfsCannotFillAreAnError) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount";
  EXPECT_TRUE(Child([&](const Line&) {
                mount_privately("tmpfs", dir().path(), "size=4m");
                put("zeros", std::string(kMiB, '\0'));
                close();
                const int fd = ::open(path().c_str(), O_RDWR);
                require(::fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 256 * kKiB,
                                    512 * kKiB) == 0,
                        "cannot make a hole");
                std::ofstream(dir() / "filler") << std::string(4 * kMiB, 'f');
                require(fails_with(std::errc::no_space_on_device, "holes",
                                   [&] { require_sound(reopen({.read_only = true})); }),
                        "the holes are not reported");
                fs::remove(dir() / "filler");
                require_sound(db());
              }).succeeds());
}

TEST(FuseTest, TrustsOnlyTheMountsThatOthersCannotBypass) {
  const auto kind_of = [](const std::string& type_and_source) {
    return os::unshareable_kind_of("61 29 0:52 / /mnt rw shared:1 - " + type_and_source + " rw")
        .value_or("local");
  };
  for (const std::string type : {"fuse.sshfs", "fuse.bindfs", "virtiofs", "fuse", "fuse.new"}) {
    EXPECT_THAT(kind_of(type + " /dev/fuse"), testing::EndsWith('(' + type + ')'));
  }
  EXPECT_EQ(kind_of("fuseblk /dev/sda1"), "local");
  EXPECT_EQ(kind_of("fuse.fuse-overlayfs fuse-overlayfs"), "local");
}

}  // namespace
}  // namespace coppice::test
