// What the access hint makes the kernel read.

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "os/mapping.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class ReadAheadTest : public StoreTest {
 protected:
  void SetUp() override {
    fill(kRecords);
    close();
    file_ = os::File(path(), path(), os::Open::read);
    evict();
    if (cached_pages() != 0) GTEST_SKIP() << "this file system keeps its files in memory";
  }

  /// Looks up `count` keys that lie far apart, with nothing cached.
  void look_up(Access access, std::uint64_t count) {
    close();
    evict();
    const ReadTxn txn = reopen({.read_only = true, .access = access}).begin_read();
    for (std::uint64_t i = 0; i < count; ++i) {
      const std::uint64_t number = i * (kRecords / count);
      ASSERT_EQ(txn.table().get(key_of(number)), value_of(number));
    }
  }

  [[nodiscard]] std::size_t cached_pages() const {
    const os::Mapping map = os::Mapping::read_only(file_, file_size(), Access::normal);
    std::vector<unsigned char> pages(file_size() / static_cast<std::size_t>(::getpagesize()));
    EXPECT_EQ(::mincore(map.data(), file_size(), pages.data()), 0);
    return static_cast<std::size_t>(std::ranges::count(pages, 1));
  }

 private:
  static constexpr std::uint64_t kRecords = 100'000;

  void evict() const { ::posix_fadvise(file_.descriptor(), 0, 0, POSIX_FADV_DONTNEED); }

  os::File file_;
};

TEST_F(ReadAheadTest, ReadsLittleButThePagesOfRandomLookups) {
  look_up(Access::random, 2);
  const std::size_t random = cached_pages();
  EXPECT_LT(random, file_size() / 4096 / 10);
  look_up(Access::normal, 2);
  EXPECT_GT(cached_pages(), random);
}

TEST_F(ReadAheadTest, ReadsTheNeighboursOfBranchesOnceLookupsGoOn) {
  constexpr std::size_t kLookups = 10;
  look_up(Access::random, 1);
  const std::size_t after_one = cached_pages();
  look_up(Access::random, kLookups);
  // The lookups themselves take two pages each. Nothing waits for the rest.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (cached_pages() < after_one + (4 * kLookups)) {
    ASSERT_LT(std::chrono::steady_clock::now(), deadline);
    std::this_thread::yield();
  }
}

}  // namespace
}  // namespace coppice::test
