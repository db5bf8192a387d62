// When a read that may wait for the disk is announced.

#include "os/process.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using SlowReadTest = StoreTest;

TEST_F(SlowReadTest, IsAnnouncedOnceForALargeValueAndNotForPagesInMemory) {
  if (os::back_end() == os::BackEnd::portable) GTEST_SKIP() << "it may not know what is in memory";
  fill(10'000);
  put("large", std::string(kMiB, 'x'));
  int announced = 0;
  reopen({.before_slow_read = [&] { ++announced; }});
  const ReadTxn txn = db().begin_read();
  for (int scans = 0; scans < 2; ++scans) {
    for (const Record record : txn.table()) EXPECT_FALSE(record.value.empty());
    EXPECT_EQ(announced, 1);
  }
}

}  // namespace
}  // namespace coppice::test
