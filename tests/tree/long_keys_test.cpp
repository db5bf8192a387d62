// Keys, and values of multimaps, that need wide nodes.

#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

using LongKeysTest = StoreTest;

/// They sort as their numbers do, and differ only in their last two bytes.
std::string long_key(std::uint64_t number, std::size_t size = 65'535) {
  return std::string(size - 2, 'k') + encode(static_cast<std::uint16_t>(number));
}

TEST_F(LongKeysTest, SortExactlyAtAnyPageSizeWhenOnlyTheirEndsDiffer) {
  for (const std::size_t page_size : {4 * kKiB, 64 * kKiB}) {
    Database store = Database::open(dir() / std::to_string(page_size), {.page_size = page_size});
    store.write([](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < 101; ++i) {
        txn.table().put(long_key(i * 37 % 101), std::to_string(i * 37 % 101));
        txn.table("pairs", {.duplicates = Duplicates::sorted})
            .put(long_key(i % 2), long_key(i * 37 % 101));
      }
    });
    const ReadTxn txn = store.begin_read();
    std::uint64_t number = 0;
    for (const auto [key, value] : txn.table()) {
      ASSERT_TRUE(key == long_key(number) && value == std::to_string(number));
      ASSERT_EQ(txn.table().rank(key), number++);
    }
    EXPECT_EQ(number, 101);
    EXPECT_FALSE(txn.table().contains(long_key(5, 65'534)));
    EXPECT_EQ(txn.table("pairs").equal_range(long_key(0)).count(), 51);
    EXPECT_TRUE(txn.table("pairs").get(long_key(0)) == long_key(0));
    EXPECT_TRUE(txn.table("pairs").contains(long_key(1), long_key(37)));
    EXPECT_FALSE(txn.table("pairs").contains(long_key(0), long_key(37)));
    EXPECT_LE(txn.table("pairs").stats().depth, 7);
    require_sound(store);
  }
}

TEST_F(LongKeysTest, OneMoreByteIsRefused) {
  WriteTxn txn = db().begin_write();
  const std::string text(65'536, 'k');
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "keys of up to 65535 bytes",
                         [&] { txn.table().put(text, ""); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "values take up to 65535 bytes", [&] {
    txn.table("pairs", {.duplicates = Duplicates::sorted}).put("k", text);
  }));
  EXPECT_FALSE(txn.table().get(text));
}

TEST_F(LongKeysTest, ALongKeyIsStoredOnceForManyValues) {
  db().write([](WriteTxn& txn) {
    MutableTable index = txn.table("", {.duplicates = Duplicates::sorted});
    for (std::uint64_t i = 0; i < 2000; ++i) index.put(long_key(0, 8000), scattered_key_of(i));
  });
  EXPECT_LT(db().stats().used_bytes, 600 * kKiB);
}

TEST_F(LongKeysTest, DamageToALaterPageIsAnErrorAndSalvageKeepsTheRest) {
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 30; ++i) txn.table().put(key_of(i) + std::string(9000, 'k'), "v");
  });
  const std::uint64_t leaf = [&] {
    const ReadTxn txn = db().begin_read();
    return pages_of(txn, txn.table().stats().root_page).front().front();
  }();
  close();
  flip_bit(leaf + 1);
  EXPECT_TRUE(fails_with(Errc::corrupt, "fails its checksum",
                         [&] { static_cast<void>(get(key_of(0) + std::string(9000, 'k'))); }));
  EXPECT_FALSE(db().verify().ok());
  EXPECT_EQ(salvage(path(), dir() / "saved.db").records, 27);
  discard();
}

TEST_F(LongKeysTest, AreCompactedBackedUpAndReplicated) {
  fill(20'000, "filler");
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 60; ++i) {
      txn.table().put(long_key(i, 1000 + (i * 1000)), value_of(i));
    }
  });
  db().write([](WriteTxn& txn) { txn.drop_table("filler"); });
  const CompactReport report = db().compact();
  EXPECT_EQ(report.unfinished, "");
  EXPECT_LT(report.bytes_after, db().stats().used_bytes * 11 / 10);
  backup(db(), dir() / "backup.db");
  EXPECT_EQ(run_link(db(), dir() / "replica.db").copy_error, "");
  for (const char* name : {"backup.db", "replica.db"}) {
    EXPECT_TRUE(contents_of(Database::open(dir() / name).begin_read()) ==
                contents_of(db().begin_read()));
  }
}

TEST_F(LongKeysTest, KeepTheFileWithinItsSizeLimit) {
  reopen({.size_limit = 3 * kMiB});
  EXPECT_TRUE(fails_with(Errc::store_full, "size limit", [&] {
    for (std::uint64_t i = 0;; ++i) put(long_key(i * 37 % 101, 40'000), "");
  }));
  EXPECT_LE(file_size(), 3 * kMiB);
  EXPECT_GT(db().begin_read().commit_id(), 15);
}

}  // namespace
}  // namespace coppice::test
