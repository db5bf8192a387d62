// When relaxed commits copy pages through a mapping, what guards it, and when they fall back.

#include <fcntl.h>
#include <linux/ioctl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "os/file_system.hpp"
#include "os/linux/procfs.hpp"
#include "os/writable_mapping.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/sandbox.hpp"

namespace coppice::test {
namespace {

/// Counts the copies, on a file system that claims to be of the given type.
class Copies : public Traffic {
 public:
  explicit Copies(long type = EXT4_SUPER_MAGIC) : type_(type) {}

  int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                      off_t offset) override {
    copied += size;
    return Traffic::copy_to_mapping(fd, mapping, data, size, offset);
  }
  int fstatfs(int fd, struct statfs* status) override {
    const int result = Traffic::fstatfs(fd, status);
    status->f_type = static_cast<decltype(status->f_type)>(type_);
    return result;
  }
  int ioctl(int fd, unsigned long request, int* value) override {
    if (_IOC_TYPE(request) != 'X') return Traffic::ioctl(fd, request, value);
    value[23] = xfs_flags;
    return 0;
  }

  std::uint64_t copied = 0;
  int xfs_flags = 1 << 20;  ///< It has reflinks.

 private:
  long type_;
};

class NoKeys : public Copies {
 public:
  bool has_protection_keys() override { return false; }
};

/// On a processor that has no protection keys, `mprotect` plays their part.
class Keys : public Copies {
 public:
  bool has_protection_keys() override { return true; }
  int protection_key() override {
    if (are_real_) return Copies::protection_key();
    ::syscall(SYS_pkey_alloc, 0L, 0L);  // For a seccomp filter to see.
    return 1;
  }
  int pkey_mprotect(char* mapping, std::size_t size, int key) override {
    is_played_ = !are_real_;
    return are_real_ ? Copies::pkey_mprotect(mapping, size, key) : 0;
  }
  int copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                      off_t offset) override {
    last_copy = mapping.data + offset;
    if (are_real_) return Copies::copy_to_mapping(fd, mapping, data, size, offset);
    ::mprotect(last_copy, size, PROT_READ | PROT_WRITE);
    Copies::copy_to_mapping(fd, {mapping.data, -1, mapping.copy}, data, size, offset);
    return is_played_ ? ::mprotect(last_copy, size, PROT_NONE) : 0;
  }

  char* last_copy = nullptr;

 private:
  bool are_real_ = Copies::has_protection_keys();
  bool is_played_ = false;  ///< A mapping has been given the key, which is not real.
};

/// Whether the tests themselves run under a seccomp filter.
bool is_filtered() {
  return os::seccomp_filter(os::try_read_text("/proc/self/status").value_or(""), "") !=
         os::Filter::none;
}

/// Whether a child that calls `write` is stopped by a segmentation fault.
bool faults(const std::function<void()>& write) {
  return Child([&](const Line&) {
           static_cast<void>(std::signal(SIGSEGV, [](int) { ::_exit(0); }));
           write();
           ::_exit(1);
         })
      .succeeds();
}

class MappedWritesTest : public StoreTest {
 protected:
  void overwrite(const Options& options = {.durability = Durability::relaxed,
                                           .mapped_writes = true}) {
    reopen(options);
    for (std::uint64_t i = 0; i < 400; ++i) put(key_of(i % 50), value_of(i));
    EXPECT_EQ(get(key_of(49)), value_of(399));
  }
};

TEST_F(MappedWritesTest, MostOfWhatRelaxedCommitsWriteIsCopied) {
  const Copies copies;
  overwrite();
  EXPECT_GT(copies.copied, 4 * copies.written);
  const ReadTxn other = Database::open(path(), {.read_only = true}).begin_read();
  EXPECT_EQ(other.table().get(key_of(49)), value_of(399));
}

TEST_F(MappedWritesTest, WithAProtectionKeyTheyAreTheDefault) {
  if (is_filtered()) GTEST_SKIP() << "a seccomp filter may rule out keys";
  const Keys keys;
  overwrite({.durability = Durability::relaxed});
  EXPECT_GT(keys.copied, 4 * keys.written);
  close();
}

TEST_F(MappedWritesTest, AStrayWriteFaultsInEveryThread) {
  if (is_filtered()) GTEST_SKIP() << "a seccomp filter may rule out keys";
  const Keys keys;
  overwrite({.durability = Durability::relaxed});
  // The mapping has to grow, and so may move.
  put("large", std::string(8 * kMiB, 'v'));
  put("apple", "red");
  ASSERT_NE(keys.last_copy, nullptr);
  const auto scribble = [at = static_cast<volatile char*>(keys.last_copy)] { *at = '!'; };
  EXPECT_TRUE(faults(scribble));
  EXPECT_TRUE(faults([&] { std::thread(scribble).join(); }));
  EXPECT_TRUE(faults([&] {
    WriteTxn txn = db().begin_write();
    txn.table().put("apple", "green");
    scribble();
  }));
  close();
}

TEST_F(MappedWritesTest, NoSeccompFilterKillsTheProcessForTrying) {
  if (is_filtered()) GTEST_SKIP() << "a seccomp filter may rule out keys";
  const auto forbid = [] {
    forbid_calls({SYS_pkey_alloc, SYS_pkey_mprotect, SYS_clone, SYS_clone3, SYS_prctl});
  };
  EXPECT_TRUE(Child([&](const Line&) {
                const Keys keys;
                forbid();
                overwrite({.durability = Durability::relaxed});
                require(keys.copied == 0, "pages are copied without a key");
              }).succeeds());
  // A program that enters its sandbox with the store open keeps the mapping.
  EXPECT_TRUE(Child([&](const Line&) {
                const Keys keys;
                reopen({.durability = Durability::relaxed});
                forbid();
                for (std::uint64_t i = 0; i < 400; ++i) put(key_of(i), value_of(i, 2000));
                require(keys.copied > keys.written, "few pages are copied");
              }).succeeds());
}

TEST_F(MappedWritesTest, AContainersFilterIsTriedInAChildProcess) {
  if (!is_privileged() || is_filtered()) GTEST_SKIP() << "this user cannot make a container";
  for (const long forbidden : {long{SYS_pkey_alloc}, long{SYS_pkey_mprotect}, long{SYS_reboot}}) {
    const auto in_container = [&](const Line&) {
      const Keys keys;
      overwrite({.durability = Durability::relaxed});
      require((keys.copied != 0) == (forbidden == SYS_reboot), "the filter is misjudged");
      // What the child found does not hold for a worker that is forked under a second filter.
      forbid_calls({SYS_pkey_alloc, SYS_pkey_mprotect});
      require(Child([&](const Line&) { put("apple", "red"); }).succeeds(), "a worker is killed");
    };
    EXPECT_TRUE(Child([&](const Line&) {
                  forbid_calls_as_runtime({forbidden});
                  require(Child(in_container).succeeds(), "the process has failed");
                }).succeeds());
  }
}

TEST(SeccompFilterTest, TellsAContainersFilterFromAProgramsOwn) {
  const auto status = [](int parent, int no_new_privileges, int filters) {
    return "Name:\tx\nPPid:\t" + std::to_string(parent) + "\nNoNewPrivs:\t" +
           std::to_string(no_new_privileges) + "\nSeccomp:\t" + (filters == 0 ? "0" : "2") +
           "\nSeccomp_filters:\t" + std::to_string(filters) + "\n";
  };
  EXPECT_EQ(os::seccomp_filter(status(7, 0, 0), ""), os::Filter::none);
  EXPECT_EQ(os::seccomp_filter(status(0, 0, 1), ""), os::Filter::of_container);
  EXPECT_EQ(os::seccomp_filter(status(1, 0, 1), status(0, 0, 1)), os::Filter::of_container);
  EXPECT_EQ(os::seccomp_filter(status(7, 0, 1), status(1, 0, 0)), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter(status(7, 1, 1), status(1, 1, 1)), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter(status(0, 1, 1), ""), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter(status(0, 0, 2), ""), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter(status(1, 1, 2), status(0, 0, 1)), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter("Name:\tx\nPPid:\t1\nSeccomp:\t2\n", ""), os::Filter::unknown);
  EXPECT_EQ(os::seccomp_filter("", ""), os::Filter::unknown);
}

TEST_F(MappedWritesTest, NothingIsCopiedUnaskedWithoutAKeyOrBetweenFrequentSyncs) {
  const NoKeys copies;
  overwrite({.durability = Durability::relaxed});
  overwrite({.durability = Durability::relaxed, .unsynced_limit = 0, .mapped_writes = true});
  overwrite({.durability = Durability::grouped, .mapped_writes = true});
  EXPECT_EQ(copies.copied, 0);
}

TEST_F(MappedWritesTest, NothingIsCopiedWhereThatCouldNeedANewBlock) {
  for (const long type :
       {long{BTRFS_SUPER_MAGIC}, long{XFS_SUPER_MAGIC}, long{OVERLAYFS_SUPER_MAGIC}}) {
    const Copies copies(type);
    overwrite();
    EXPECT_EQ(copies.copied, 0);
  }
  put("zeros", std::string(kMiB, '\0'));
  close();
  const int fd = ::open(path().c_str(), O_RDWR);
  const int result =
      ::fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 512 * kKiB, 64 * kKiB);
  ::close(fd);
  if (result != 0) GTEST_SKIP() << "this file system has no holes";
  const Copies copies;
  overwrite();
  EXPECT_EQ(copies.copied, 0);
}

TEST_F(MappedWritesTest, TheSearchForHolesLeavesTheFilesPositionAlone) {
  put("apple", "red");
  const Copies copies;
  const os::File file(path(), path(), os::Open::read);
  EXPECT_TRUE(os::overwrites_in_place(file));
  EXPECT_EQ(::lseek(file.descriptor(), 0, SEEK_CUR), 0);
}

TEST_F(MappedWritesTest, AnXfsWithoutReflinksIsWrittenThroughTheMapping) {
  Copies copies(XFS_SUPER_MAGIC);
  copies.xfs_flags = 0;
  overwrite();
  EXPECT_GT(copies.copied, 4 * copies.written);
}

TEST_F(MappedWritesTest, LeavesThatHaveLastedLongArriveWhole) {
  fill(5000);
  const Copies copies;
  reopen({.durability = Durability::relaxed, .mapped_writes = true});
  for (std::uint64_t i = 0; i < 5000; ++i) put(key_of(0), value_of(i));
  for (std::uint64_t i = 0; i < 5000; i += 50) put(key_of(i), value_of(i + 1));
  const ReadTxn other = Database::open(path(), {.read_only = true}).begin_read();
  for (std::uint64_t i = 0; i < 5000; i += 50) {
    EXPECT_EQ(other.table().get(key_of(i)), value_of(i + 1));
  }
}

TEST_F(MappedWritesTest, AFullDiskIsStillAnError) {
  if (!is_privileged()) GTEST_SKIP() << "this user cannot mount";
  EXPECT_TRUE(Child([&](const Line&) {
                mount_privately("tmpfs", dir().path(), "size=2m");
                overwrite();
                require(fails_with(std::errc::no_space_on_device, path(),
                                   [&] {
                                     for (std::uint64_t i = 0;; ++i) {
                                       put(key_of(i), value_of(i, 1500));
                                     }
                                   }),
                        "a full disk is not reported");
                require_sound(db());
              }).succeeds());
}

}  // namespace
}  // namespace coppice::test
