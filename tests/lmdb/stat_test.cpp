// Statistics: right to a tenth, from a bounded number of pages.

#include <array>
#include <fstream>

#include "coppice/database.hpp"
#include "lmdb/client.hpp"
#include "support/choices.hpp"

namespace coppice::test {
namespace {

class LmdbStatTest : public LmdbTest {
 protected:
  /// Puts `count` records in no order, whose values have the sizes that `size_of` gives.
  MDB_txn* fill(std::uint64_t count, const std::function<std::size_t(std::uint64_t)>& size_of) {
    open(MDB_NOSYNC);
    MDB_txn* const txn = begin();
    for (std::uint64_t i = 0; i < count; ++i) {
      const std::uint64_t number = i * 7919 % count;
      ok(put(txn, kMain, std::to_string(10'000'000 + number) + std::string(200, 'k'),
             std::string(size_of(number), 'v')));
    }
    return txn;
  }

  /// Commits `txn`, and compares the statistics from before and after that with a full count.
  void expect_right(MDB_txn* txn) {
    std::array<MDB_stat, 2> stats{};
    ok(mdb.stat(txn, kMain, stats.data()) | mdb.txn_commit(txn));
    ok(mdb.env_stat(env, &stats[1]));
    const TableStats whole =
        Database::open(file()).read([](ReadTxn& read) { return read.table().stats(); });
    const auto is_near = [](std::uint64_t estimate, std::uint64_t count) {
      return 10 * estimate >= 9 * count && 10 * estimate <= 11 * count;
    };
    for (const MDB_stat& stat : stats) {
      EXPECT_EQ(stat.ms_entries, whole.records);
      EXPECT_EQ(stat.ms_depth, whole.depth);
      EXPECT_PRED2(is_near, stat.ms_branch_pages, whole.branch_pages);
      EXPECT_PRED2(is_near, stat.ms_leaf_pages, whole.leaf_pages);
      EXPECT_PRED2(is_near, stat.ms_overflow_pages, whole.large_value_pages);
    }
  }
};

TEST_F(LmdbStatTest, IsRightForValuesThatGrowAlongTheTable) {
  expect_right(fill(60'000, [](std::uint64_t number) { return number / 34; }));
}

TEST_F(LmdbStatTest, IsRightForLargeValuesOfMixedSizesInPartOfTheTable) {
  Choices choices(seed());
  expect_right(fill(40'000, [&](std::uint64_t number) {
    return number > 30'000 && choices.one_in(2) ? choices.below(20'000) : 10;
  }));
}

TEST_F(LmdbStatTest, ReadsABoundedSampleOfTheLeaves) {
  ok(mdb.txn_commit(fill(20'000, [](std::uint64_t /*number*/) { return 1900; })));
  close_all();
  // A damaged leaf fails any call that reads it. So damage one at a time, of over a thousand.
  std::fstream store(file(), std::ios::in | std::ios::out | std::ios::binary);
  const std::string bytes = read_file(file());
  std::size_t tried = 0;
  std::size_t read = 0;
  for (std::size_t page = 3 * 4096; page < bytes.size() && tried < 100; page += 4096) {
    const std::size_t key = std::string_view(bytes).substr(page, 4096).find(std::string(200, 'k'));
    if (key == std::string_view::npos) continue;
    const auto at = static_cast<std::streamoff>(page + key);
    store.seekp(at).put('x').flush();
    MDB_stat stat{};
    read += mdb.env_stat(open(MDB_RDONLY), &stat) == MDB_CORRUPTED ? 1U : 0U;
    ++tried;
    close_all();
    store.seekp(at).put('k').flush();
  }
  EXPECT_EQ(tried, 100);
  EXPECT_GT(read, 0);
  EXPECT_LT(read, 40);
}

}  // namespace
}  // namespace coppice::test
