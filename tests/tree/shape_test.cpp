// How trees grow and shrink.

#include <algorithm>

#include "support/damage/image.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

class ShapeTest : public StoreTest {
 protected:
  TableStats stats(std::string_view table = {}) {
    return db().read([&](const ReadTxn& txn) { return txn.table(table).stats(); });
  }

  void bulk_load(std::string_view table, std::uint64_t first, std::uint64_t last, double fill = 1,
                 std::size_t padding = 0) {
    db().write([&](WriteTxn& txn) {
      std::string key;
      txn.table(table).bulk_load(
          [&]() -> std::optional<Record> {
            if (first == last) return std::nullopt;
            key = std::string(padding, 'k') + key_of(first++);
            return Record{key, "a value"};
          },
          fill);
    });
  }
};

TEST_F(ShapeTest, KeepsKeysOfEveryLengthInOrderAtEveryPageSize) {
  for (std::size_t page_size = 4096; page_size <= 65536; page_size *= 2) {
    discard();
    WriteTxn txn = reopen({.page_size = page_size}).begin_write();
    MutableTable table = txn.table();
    const std::size_t longest = page_size / 4;
    std::set<std::string> keys{""};
    for (std::uint64_t i = 0; i < 150; ++i) {
      keys.insert({std::string(496, 'k') + scattered_key_of(i),
                   std::string(longest - 16, 'k') + scattered_key_of(i)});
    }
    for (const std::string& key : keys) table.put(key, key);
    ASSERT_GE(table.stats().depth, 2);
    ASSERT_THAT(keys_in(table.range()), testing::ElementsAreArray(keys));
    std::erase_if(keys, [&](const std::string& key) {
      return !key.empty() && key.back() != '0' && table.erase(key);
    });
    EXPECT_THAT(keys_in(table.range()), testing::ElementsAreArray(keys));
    EXPECT_GT(txn.commit().merges, 0);
    require_sound(db());
  }
}

TEST_F(ShapeTest, GrowsAndCollapsesItsRoot) {
  fill(10'000);
  EXPECT_EQ(stats().depth, 3);
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 1; i < 10'000; ++i) txn.table().erase(key_of(i));
  });
  EXPECT_EQ(stats().depth, 1);
  db().write([](WriteTxn& txn) { txn.table().erase(key_of(0)); });
  EXPECT_EQ(stats().depth, 0);
}

TEST_F(ShapeTest, FillsPagesUnderAscendingAndDescendingPuts) {
  constexpr std::uint64_t kCount = 20'000;
  for (std::uint64_t start = 0; start < kCount; start += 500) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = start; i < start + 500; ++i) {
        txn.table("up").put(key_of(i), value_of(i));
        txn.table("down").put(key_of(kCount - i), value_of(i));
      }
    });
  }
  EXPECT_GT(stats("up").leaf_fill, 0.9);
  EXPECT_GT(stats("down").leaf_fill, 0.9);
}

TEST_F(ShapeTest, FillsPagesUnderRandomPutsThatEachHaveACommit) {
  reopen({.durability = Durability::relaxed});
  for (std::uint64_t i = 0; i < 10'000; ++i) put(scattered_key_of(i), value_of(i));
  EXPECT_GT(stats().leaf_fill, 0.77);
}

TEST_F(ShapeTest, WritesAscendingPutsOutBeforeTheCommitAndCanStillChangeOrUndoThem) {
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table();
  for (std::uint64_t i = 0; i < 15'000; ++i) table.put(key_of(i), value_of(i));
  EXPECT_GT(file_size(), kMiB);

  Cursor cursor = table.cursor();
  ASSERT_TRUE(cursor.last());
  Savepoint savepoint = txn.savepoint();
  for (std::uint64_t i = 15'000; i < 30'000; ++i) {
    table.put(key_of(i), table.get(key_of(i - 1)).value_or(""));
  }
  EXPECT_EQ(table.get(key_of(29'999)), value_of(14'999));
  EXPECT_TRUE(cursor.next() && cursor.key() == key_of(15'000));
  savepoint.abort();
  table.put(key_of(7), "changed");
  txn.commit();
  EXPECT_EQ(stats().records, 15'000);
  EXPECT_EQ(get(key_of(7)), "changed");
  EXPECT_EQ(get(key_of(14'999)), value_of(14'999));
}

TEST_F(ShapeTest, KeepsScatteredPutsInMemoryThoughSomeOthersAscend) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 45'000; ++i) {
    txn.table().put(i % 4 == 0 ? "z" + key_of(i) : scattered_key_of(i), value_of(i));
  }
  EXPECT_LT(file_size(), 64 * kKiB);
}

TEST_F(ShapeTest, ShiftsIntoDirtySiblingsBeforeSplitting) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 20'000; ++i) {
    txn.table().put(Choices(i).bytes(8) + key_of(i), value_of(i));
  }
  EXPECT_GT(txn.commit().splits, 500);
  EXPECT_GT(stats().leaf_fill, 0.76);
}

TEST_F(ShapeTest, MergesAtTheThresholdThatIsSet) {
  for (const double threshold : {0.0, 0.45}) {
    reopen({.merge_threshold = threshold});
    const std::string name = std::to_string(threshold);
    fill(5000, name);
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < 5000; ++i) {
        if (i % 8 != 0) txn.table(name).erase(key_of(i));
      }
    });
    EXPECT_EQ(stats(name).leaf_fill > 0.45, threshold > 0) << stats(name).leaf_fill;
  }
}

TEST_F(ShapeTest, JoinsLeavesThatFitInOnePageLongBeforeTheThreshold) {
  fill(5000);
  db().write([](WriteTxn& txn) {
    for (const std::uint64_t first : {0U, 1U}) {
      for (std::uint64_t i = first; i < 5000; i += 3) txn.table().erase(key_of(i));
    }
  });
  EXPECT_GT(stats().leaf_fill, 0.55);
}

TEST_F(ShapeTest, ErasesRangesAndTablesWithoutReadingTheirLeaves) {
  fill(10'000, "t");
  const std::vector<std::uint64_t> leaves =
      pages_of(db().begin_read(), stats("t").root_page).front();
  close();
  flip_bit(leaves[leaves.size() / 4]);
  flip_bit(leaves[leaves.size() * 3 / 4]);
  db().write([](WriteTxn& txn) {
    EXPECT_EQ(txn.table("t").erase(txn.table("t").range(key_of(100), key_of(5000))), 4900);
  });
  db().write([](WriteTxn& txn) { EXPECT_TRUE(txn.drop_table("t")); });
}

TEST_F(ShapeTest, BulkLoadsToTheFillThatIsAsked) {
  bulk_load("full", 0, 50'000);
  bulk_load("half", 0, 50'000, 0.5);
  EXPECT_GT(stats("full").leaf_fill, 0.98);
  EXPECT_NEAR(stats("half").leaf_fill, 0.5, 0.02);
  bulk_load("full", 50'000, 50'001);
  EXPECT_EQ(stats("full").records, 50'001);
}

TEST_F(ShapeTest, GoesOnFillingTheLastLeafInEachShortBulkLoad) {
  const std::map<std::string, TableOptions> kinds = {
      {"plain", {}},
      {"compressed", {.compress_prefixes = true}},
      {"multimap", {.duplicates = Duplicates::sorted}}};
  reopen({.durability = Durability::relaxed});
  for (const auto& kind : kinds) {
    for (const std::uint64_t each : {5U, 150U}) {
      const std::string name = kind.first + std::to_string(each);
      db().write([&](WriteTxn& txn) { txn.table(name, kind.second); });
      for (std::uint64_t i = 0; i < 3000; i += each) bulk_load(name, i, i + each, 0.8);
      EXPECT_EQ(stats(name).records, 3000) << name;
      EXPECT_NEAR(stats(name).leaf_fill, 0.76, 0.06) << name;
    }
  }
}

TEST_F(ShapeTest, MergesLeavesWhoseRecordsShrink) {
  using Shrink = std::function<void(MutableTable&, const std::string&)>;
  const std::map<std::string, Shrink> ways = {
      {"put", [](MutableTable& table, const std::string& key) { table.put(key, "done"); }},
      {"large",
       [](MutableTable& table, const std::string& key) { table.put(key, value_of(0, 3000)); }},
      {"reserve",
       [](MutableTable& table, const std::string& key) { table.reserve(key, 1)[0] = 'x'; }},
      {"cursor", [](MutableTable& table, const std::string& key) {
         MutableCursor cursor = table.cursor();
         cursor.seek(key);
         cursor.set_value("");
         EXPECT_EQ(cursor.key(), key);
       }}};
  for (const auto& way : ways) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < 1000; ++i) {
        txn.table(way.first).put(key_of(i), value_of(i, 1500));
      }
    });
    db().write([&](WriteTxn& txn) {
      MutableTable table = txn.table(way.first);
      for (std::uint64_t i = 0; i < 1000; ++i) way.second(table, key_of(i * 7 % 1000));
    });
    EXPECT_GT(stats(way.first).leaf_fill, 0.25) << way.first;
  }
}

TEST_F(ShapeTest, StaysShallowWhenLongKeysAreBulkLoadedThinly) {
  bulk_load("t", 0, 300, 0.1, 1000);
  EXPECT_LE(stats("t").depth, 3);
}

TEST_F(ShapeTest, RefusesABulkLoadThatIsOutOfOrderAndKeepsNoneOfIt) {
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table();
  table.put("", "first");
  std::uint64_t next = 0;
  std::string key;
  const auto source = [&] {
    return std::optional(Record{key = key_of(next++ % 30'000), "a value"});
  };
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "key \"" + key_of(0) + "\" does not sort after",
                         [&] { table.bulk_load(source); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "does not sort after",
                         [&] { table.bulk_load([] { return std::optional(Record{}); }); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "fill", [&] { table.bulk_load(source, 1.5); }));
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "source changed", [&] {
    table.bulk_load([&] {
      table.put("meddling", "");
      return source();
    });
  }));
  EXPECT_EQ(table.size(), 1);
  txn.commit();
}

TEST_F(ShapeTest, StoresSharedPrefixesAndKeysOfRunsOnce) {
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 30'000; ++i) {
      txn.table("compressed", {.compress_prefixes = true})
          .put(std::string(200, 'p') + key_of(i), "");
      txn.table("dense", {.duplicates = Duplicates::fixed_width})
          .put(std::string(200, 'p'), key_of(i).substr(8));
    }
  });
  EXPECT_LT(stats("compressed").leaf_pages * 4096, 30'000 * 12);
  EXPECT_LT(stats("dense").leaf_pages * 4096, 30'000 * 9);
}

}  // namespace
}  // namespace coppice::test
