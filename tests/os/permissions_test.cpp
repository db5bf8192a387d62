// The files that the library makes from a store follow its mode.

#include <fcntl.h>
#include <sys/stat.h>

#include "os/paths.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

using ModeTest = StoreTest;

TEST_F(ModeTest, TheLockFileAndABackupGetThatOfTheStore) {
  const auto mode_of = [](const std::string& name) {
    return os::status_of(name).value_or(os::FileStatus{}).mode;
  };
  put("apple", "red");
  for (const os::Mode mode : {0600U, 0640U, 0660U, 0644U}) {
    const std::string copy = dir() / std::to_string(mode);
    close();
    std::filesystem::permissions(path(), std::filesystem::perms(mode));
    backup(db(), copy);
    EXPECT_EQ(mode_of(path() + "-lock"), mode);
    EXPECT_EQ(mode_of(copy), mode);
  }
}

TEST_F(ModeTest, AStoreWithAnAclOfAnotherModelGetsAPrivateBackup) {
  struct ForeignAcls : Interposer {
    int failure_of(Call call) override { return call == Call::get_acl ? EPROTO : 0; }
  };
  put("apple", "red");
  ASSERT_EQ(::chmod(path().c_str(), 0644), 0);
  const ForeignAcls file_system;
  backup(db(), dir() / "copy");
  EXPECT_EQ(os::status_of(dir() / "copy").value_or(os::FileStatus{}).mode, 0600);
}

using ModelessFileSystemTest = StoreTest;

TEST_F(ModelessFileSystemTest, GetsNoCopyOfAPrivateStore) {
  struct OpenToAll : Interposer {
    int open(const char* path, int flags, mode_t mode) override {
      const int fd = Interposer::open(path, flags, mode);
      if (fd >= 0 && (flags & O_CREAT) != 0) ::fchmod(fd, 0777);
      return fd;
    }
  };
  put("secret", "");
  const TempDir stick;
  OpenToAll file_system;
  ASSERT_EQ(::chmod(path().c_str(), 0600), 0);
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "private", [&] { backup(db(), stick / "copy"); }));
  EXPECT_THAT(run_link(db(), stick / "copy").copy_error, testing::HasSubstr("private"));
  EXPECT_TRUE(std::filesystem::is_empty(stick.path()));
  ASSERT_EQ(::chmod(path().c_str(), 0644), 0);
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "private", [&] { backup(db(), stick / "copy"); }));
  ASSERT_EQ(::chmod(dir().path().c_str(), 0755), 0);
  EXPECT_EQ(backup(db(), stick / "copy").records, 1);
}

}  // namespace
}  // namespace coppice::test
