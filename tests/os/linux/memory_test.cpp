#include "os/linux/procfs.hpp"

#include <fstream>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class MemoryLimitTest : public testing::Test {
 protected:
  void write(const std::string& name, std::string_view text) const {
    const std::filesystem::path path = root_ / name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  }
  [[nodiscard]] std::uint64_t limit() const { return os::memory_limit_under(root_ / ""); }

 private:
  TempDir root_;
};

TEST_F(MemoryLimitTest, IsTheLowestOfTheCgroupAndItsAncestors) {
  write("proc/self/cgroup", "0::/pods/shop:1/web");
  write("sys/fs/cgroup/pods/shop:1/web/memory.max", "max");
  write("sys/fs/cgroup/pods/shop:1/memory.max", "3000");
  write("sys/fs/cgroup/pods/memory.max", "5000");
  EXPECT_EQ(limit(), 3000);
  write("sys/fs/cgroup/pods/shop:1/web/memory.high", "2000");
  EXPECT_EQ(limit(), 2000);
}

TEST_F(MemoryLimitTest, IsFoundInAContainerThatMountsOnlyItsOwnCgroupOfVersionOne) {
  write("proc/self/cgroup", "5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n0::/");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000");
  EXPECT_EQ(limit(), 4000);
}

TEST_F(MemoryLimitTest, IsTheMachinesMemoryWhereThereIsNoCgroup) {
  std::string label;
  std::uint64_t kibibytes = 0;
  std::ifstream("/proc/meminfo") >> label >> kibibytes;
  EXPECT_GE(limit(), kibibytes * kKiB / 2);
  EXPECT_LT(limit(), std::uint64_t{1} << 50U);
}

}  // namespace
}  // namespace coppice::test
