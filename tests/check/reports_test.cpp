#include <unistd.h>

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using ReportsTest = StoreTest;

TEST_F(ReportsTest, AccountsForEveryPageOfTheFile) {
  fill(5000);
  put("large", std::string(10'000, 'x'));
  const ReadTxn held = db().begin_read();
  for (std::uint64_t i = 0; i < 50; ++i) put(key_of(i * 100), value_of(i));

  const StoreStats stats = db().stats();
  const TableStats table = db().read([](const ReadTxn& txn) { return txn.table().stats(); });
  EXPECT_EQ(table.large_value_pages, 3);
  EXPECT_EQ(stats.used_bytes,
            (3 + table.branch_pages + table.leaf_pages + table.large_value_pages) * 4096);
  EXPECT_EQ(stats.used_bytes + stats.held_bytes + stats.free_bytes, file_size());
  std::map<PageUse, std::uint64_t> bytes;
  for (const PageRun& run : page_map(db())) bytes[run.use] += run.count * 4096;
  EXPECT_EQ(bytes, (std::map<PageUse, std::uint64_t>{{PageUse::used, stats.used_bytes},
                                                     {PageUse::held, stats.held_bytes},
                                                     {PageUse::free, stats.free_bytes}}));
}

TEST_F(ReportsTest, GivesEachReaderTheBytesThatItHoldsBack) {
  put("a", std::string((10 * 4096) - 200, 'x'));
  const ReadTxn oldest = db().begin_read();
  put("b", std::string((20 * 4096) - 200, 'x'));
  const ReadTxn middle = db().begin_read();
  db().write([](WriteTxn& txn) { txn.table().clear(); });
  const ReadTxn newest = db().begin_read();

  const ReadersReport report = db().readers();
  ASSERT_EQ(report.readers.size(), 3);
  EXPECT_EQ(report.writer, std::nullopt);
  EXPECT_EQ(report.readers[0].process, ::getpid());
  EXPECT_THAT(report.readers[0].age, testing::Optional(testing::Lt(std::chrono::hours(1))));
  EXPECT_EQ(report.readers[0].held_bytes, 11 * 4096);
  EXPECT_EQ(report.readers[1].held_bytes, 31 * 4096);
  EXPECT_EQ(report.readers[2].held_bytes, 0);
}

TEST_F(ReportsTest, DecodesEachKindOfPage) {
  fill(100);
  put("large", std::string(5000, 'x'));
  const ReadTxn txn = db().begin_read();
  EXPECT_TRUE(inspect_page(txn, 2).metas.at(0).intact);
  const PageInfo root = inspect_page(txn, txn.table().stats().root_page);
  ASSERT_EQ(root.kind, PageKind::branch);
  EXPECT_EQ(root.entries.at(1).key, key_of(32));
  EXPECT_EQ(root.entries.at(1).size, 32);
  const PageInfo leaf = inspect_page(txn, root.entries.back().page);
  EXPECT_EQ(leaf.entries.at(0).value, value_of(96));
  EXPECT_EQ(leaf.entries.back().size, 5000);
  EXPECT_EQ(inspect_page(txn, leaf.entries.back().page).kind, PageKind::other);
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "has no page 999",
                         [&] { std::ignore = inspect_page(txn, 999); }));
}

}  // namespace
}  // namespace coppice::test
