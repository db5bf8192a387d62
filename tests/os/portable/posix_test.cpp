// The portable back end on Linux makes none of the calls that Linux has of its own.

#include <sys/syscall.h>

#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

using PosixTest = StoreTest;

TEST_F(PosixTest, NeedsNoCallOfLinuxAndNothingInProc) {
  struct Watch : Interposer {
    int open(const char* path, int flags, mode_t mode) override {
      return Interposer::open(noted(path), flags, mode);
    }
    int stat(const char* path, struct stat* status) override {
      return Interposer::stat(noted(path), status);
    }
    const char* noted(const char* path) {
      const std::string_view name = path;
      has_looked = has_looked || name.starts_with("/proc") || name.starts_with("/sys");
      return path;
    }
    bool has_looked = false;
  };
  // The C and C++ libraries make a call of `futex` the first time that they do some things.
  put("first", "commit");
  EXPECT_TRUE(fails_with(Errc::not_found, "", [&] { std::ignore = db().begin_read("absent"); }));
  discard();
  EXPECT_TRUE(
      Child([&](const Line&) {
        const Watch watch;
        forbid_calls({SYS_futex, SYS_fstatfs, SYS_statx, SYS_pkey_alloc, SYS_mremap, SYS_mincore,
                      SYS_renameat2, SYS_fgetxattr, SYS_fsetxattr, SYS_prctl, SYS_sync_file_range,
                      SYS_syncfs, SYS_memfd_create, SYS_gettid, SYS_ioctl});
        reopen({.durability = Durability::relaxed, .mapped_writes = true});
        fill(1000);
        require(!db().wait_for_commit(9, std::chrono::milliseconds(5)), "a wait ends early");
        WriteTxn held = db().begin_write();
        require(fails_with(Errc::timed_out, "writer lock",
                           [&] {
                             std::ignore =
                                 Database::open(path()).begin_write(std::chrono::milliseconds(5));
                           }),
                "the writer lock is not seen");
        held.abort();
        db().compact();
        backup(db(), dir() / "copy.db");
        require(!watch.has_looked, "it has looked in /proc or /sys");
      }).succeeds());
}

}  // namespace
}  // namespace coppice::test
