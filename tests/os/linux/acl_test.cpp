// The files that the library makes from a store let in the store's users, and nobody else.

#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <set>

#include "page/bytes.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

using Visitor = std::pair<uid_t, gid_t>;
constexpr Visitor kOwner{4001, 4100};
constexpr Visitor kColleague{4002, 4100};
constexpr Visitor kNamed{4003, 4200};
constexpr Visitor kStranger{4004, 4300};
constexpr std::array kVisitors{kOwner, kColleague, kNamed, kStranger, Visitor{4005, 0}};

void become(Visitor visitor) {
  require(
      ::setgroups(0, nullptr) == 0 && ::setgid(visitor.second) == 0 && ::setuid(visitor.first) == 0,
      "cannot become another user");
}

/// Root can then give a file away, but not change its mode afterwards.
void give_up_cap_fowner() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  std::array<__user_cap_data_struct, 2> sets{};
  require(::syscall(SYS_capget, &header, sets.data()) == 0, "cannot read capabilities");
  sets[0].effective &= ~(1U << unsigned{CAP_FOWNER});
  require(::syscall(SYS_capset, &header, sets.data()) == 0, "cannot give up a capability");
}

/// `access` is R_OK or W_OK.
std::set<Visitor> admitted_to(const std::string& path, int access) {
  std::set<Visitor> admitted;
  for (const Visitor& visitor : kVisitors) {
    Child visit([&](const Line& parent) {
      become(visitor);
      parent.send(::access(path.c_str(), access) == 0 ? 1 : 0);
    });
    if (visit.receive() != 0) admitted.insert(visitor);
  }
  return admitted;
}

/// The rights of the file's group, of the user `kNamed`, and of everybody else.
struct Rights {
  std::uint16_t group;
  std::uint16_t named;
  std::uint16_t others;
};

bool try_set_acl(const std::string& path, const char* attribute, Rights rights) {
  constexpr std::uint32_t kNoId = ~0U;
  const posix_acl_xattr_header header{POSIX_ACL_XATTR_VERSION};
  const std::array<posix_acl_xattr_entry, 5> entries{{{ACL_USER_OBJ, 6, kNoId},
                                                      {ACL_USER, rights.named, kNamed.first},
                                                      {ACL_GROUP_OBJ, rights.group, kNoId},
                                                      {ACL_MASK, 6, kNoId},
                                                      {ACL_OTHER, rights.others, kNoId}}};
  const std::string bytes = std::string(bytes_of(header)).append(bytes_of(entries));
  return ::setxattr(path.c_str(), attribute, bytes.data(), bytes.size(), 0) == 0;
}

class PermissionsTest : public StoreTest {
 protected:
  void SetUp() override {
    if (!is_privileged()) GTEST_SKIP() << "this user cannot become another";
    ::chmod(dir().path().c_str(), 0777);
    reopen({.exclusive = true});
    put("apple", "red");
    close();
    ASSERT_EQ(::chown(path().c_str(), kOwner.first, kOwner.second), 0);
    if (!try_set_acl(path(), "system.posix_acl_access", {})) GTEST_SKIP() << "there are no ACLs";
  }

  [[nodiscard]] std::string lock_path() const { return path() + "-lock"; }

  /// `prepare` runs first, in the process that makes the files.
  void check_files_made(const std::function<void()>& prepare) {
    const std::array made{lock_path(), dir() / "backup.db", dir() / "salvaged.db"};
    for (const std::string& name : made) std::filesystem::remove(name);
    ASSERT_TRUE(Child([&](const Line&) {
                  prepare();
                  backup(db(), made[1]);
                  salvage(path(), made[2]);
                }).succeeds());
    EXPECT_EQ(admitted_to(lock_path(), W_OK), admitted_to(path(), W_OK));
    for (const std::string& name : made) {
      EXPECT_THAT(admitted_to(name, R_OK), testing::IsSubsetOf(admitted_to(path(), R_OK))) << name;
    }
  }
};

TEST_F(PermissionsTest, FilesFollowTheAclOfTheStoreWhoeverMakesThem) {
  for (const Rights rights : {Rights{0, 6, 0}, Rights{6, 0, 0}, Rights{6, 0, 4}, Rights{4, 6, 0}}) {
    SCOPED_TRACE(testing::Message() << rights.group << rights.named << rights.others);
    ASSERT_TRUE(try_set_acl(path(), "system.posix_acl_access", rights));
    check_files_made([] {});
    check_files_made([] { forbid_calls({SYS_fchown}); });
    check_files_made(give_up_cap_fowner);
    check_files_made([] { become(kOwner); });
    check_files_made([&] { become(rights.named == 6 ? kNamed : kColleague); });
  }
}

TEST_F(PermissionsTest, TheDefaultAclOfAFolderLetsNobodyNewIn) {
  ASSERT_EQ(::removexattr(path().c_str(), "system.posix_acl_access"), 0);
  ::chmod(path().c_str(), 0660);
  ASSERT_TRUE(try_set_acl(dir().path(), "system.posix_acl_default", {6, 6, 6}));
  check_files_made([] { become(kOwner); });
}

TEST_F(PermissionsTest, ALeftOverLockFileDoesNotShutOutANewWriter) {
  put("made", "by root");
  close();
  ASSERT_TRUE(try_set_acl(path(), "system.posix_acl_access", {0, 6, 0}));
  ASSERT_FALSE(admitted_to(lock_path(), R_OK).contains(kNamed));
  EXPECT_TRUE(Child([&](const Line&) {
                become(kNamed);
                put("made", "by a newcomer");
              }).succeeds());
  EXPECT_EQ(get("made"), "by a newcomer");
}

}  // namespace
}  // namespace coppice::test
