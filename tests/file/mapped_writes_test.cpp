// When `Options::mapped_writes` copies pages through a mapping, and when it falls back.

#include <fcntl.h>
#include <linux/magic.h>
#include <unistd.h>

#include <fstream>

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

  int copy_to_mapping(int fd, char* mapping, const char* data, std::size_t size,
                      off_t offset) override {
    copied += size;
    return Traffic::copy_to_mapping(fd, mapping, data, size, offset);
  }
  int fstatfs(int fd, struct statfs* status) override {
    const int result = Traffic::fstatfs(fd, status);
    status->f_type = type_;
    return result;
  }

  std::uint64_t copied = 0;

 private:
  long type_;
};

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

TEST_F(MappedWritesTest, NothingIsCopiedByDefaultOrBetweenFrequentSyncs) {
  const Copies copies;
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
