// Tables that compress their values.

#include <thread>

#include "page/compressor.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/link.hpp"
#include "support/model/records.hpp"

namespace coppice::test {
namespace {

const TableOptions kCompressing{.compress_values = true};

class CompressionTest : public StoreTest {
 protected:
  static constexpr std::uint64_t kRecords = 4000;

  void SetUp() override {
    if (!zstd::can_compress()) GTEST_SKIP() << "this build has no zstd";
  }

  [[nodiscard]] static std::string record_of(std::uint64_t number, const std::string& word = "") {
    Choices choices(number);
    return word + phrases(choices, 1000) + std::to_string(number);
  }

  /// Each commit is too small to train on, and is made by a handle of its own.
  void load(const std::string& word = "") {
    for (std::uint64_t first = 0; first < kRecords; first += 200) {
      reopen({.durability = Durability::relaxed}).write([&](WriteTxn& txn) {
        for (std::uint64_t i = first; i < first + 200; ++i) {
          txn.table("t", kCompressing).put(key_of(i), record_of(i, i % 2 == 0 ? word : ""));
        }
      });
    }
  }

  static void expect_all(const Database& store, const std::string& table = "t") {
    const ReadTxn txn = store.begin_read();
    std::vector<Record> records;
    for (const Record record : txn.table(table)) records.push_back(record);
    ASSERT_EQ(records.size(), kRecords);
    for (std::uint64_t i = 0; i < kRecords; ++i) ASSERT_EQ(records[i].value, record_of(i));
  }

  /// The pages at which the copies of a dictionary start.
  [[nodiscard]] std::vector<std::uint64_t> dictionary_pages() const {
    const std::string image = read_file(path());
    std::vector<std::uint64_t> pages;
    for (std::size_t at = 0; at < image.size(); at += 4096) {
      if (std::string_view(image).substr(at).starts_with("CopDict")) pages.push_back(at / 4096);
    }
    return pages;
  }
};

TEST_F(CompressionTest, TrainsADictionaryAcrossHandlesAndKeepsIt) {
  load();
  EXPECT_LT(db().stats().used_bytes, kRecords * 1000 / 2);
  EXPECT_EQ(dictionary_pages().size(), 2);
  expect_all(reopen());
  backup(db(), dir() / "backup.db");
  EXPECT_EQ(run_link(db(), dir() / "replica.db").copy_error, "");
  for (const char* name : {"backup.db", "replica.db"}) {
    expect_all(Database::open(dir() / name));
    EXPECT_LT(std::filesystem::file_size(dir() / name), kRecords * 1000 / 2);
  }
  db().write([](WriteTxn& txn) { txn.drop_table("t"); });
}

TEST_F(CompressionTest, ScatteredCommitsLeaveLittleSpareRoom) {
  for (std::uint64_t first = 0; first < 5 * kRecords; first += 50) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = first; i < first + 50; ++i) {
        txn.table("t", kCompressing).put(scattered_key_of(i), record_of(i));
      }
    });
  }
  EXPECT_LT(file_size(), db().stats().used_bytes * 6 / 5);
}

TEST_F(CompressionTest, StoresWhatDoesNotShrinkAsItIs) {
  const std::string noise = Choices(1).bytes(2 * kMiB);
  db().write([&](WriteTxn& txn) {
    MutableTable table = txn.table("", kCompressing);
    for (std::uint64_t i = 0; i < 2000; ++i) table.put(key_of(i), noise.substr(i * 1000, 1000));
    table.put("large", noise);
  });
  const std::string image = read_file(path());
  EXPECT_NE(image.find(noise.substr(5000, 1000) + '\0'), std::string::npos);
  EXPECT_NE(image.find(noise + '\0'), std::string::npos);
  EXPECT_TRUE(dictionary_pages().empty());
}

TEST_F(CompressionTest, ATrainingThatIsUndoneLeavesNothing) {
  db().write([](WriteTxn& txn) {
    MutableTable table = txn.table("t", kCompressing);
    Savepoint undone = txn.savepoint();
    for (std::uint64_t i = 0; i < 1200; ++i) table.put(key_of(i), record_of(i));
    undone.abort();
    table.put("kept", record_of(0));
  });
  const ReadTxn txn = reopen().begin_read();
  EXPECT_EQ(txn.table("t").get("kept"), record_of(0));
  EXPECT_EQ(txn.table("t").stats().large_value_pages, 0);
}

TEST_F(CompressionTest, CompactTakesErasedValuesOutOfTheDictionary) {
  const std::string word = "a secret that only the erased values have";
  load(word);
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kRecords; i += 2) txn.table("t").put(key_of(i), record_of(i));
  });
  db().create_snapshot("keeps");
  EXPECT_NE(db().compact().unfinished.find("keeps"), std::string::npos);
  ASSERT_NE(read_file(path()).find(word), std::string::npos);
  db().drop_snapshot("keeps");
  EXPECT_EQ(db().compact().unfinished, "");
  EXPECT_EQ(read_file(path()).find(word), std::string::npos);
  EXPECT_EQ(dictionary_pages().size(), 2);
  expect_all(db());
}

TEST_F(CompressionTest, ErasesBesideACompactionLoseNoDictionaryThatIsNeeded) {
  load();
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 40'000; ++i) txn.table("t").put("-" + key_of(i), "");
    txn.table("t").erase("-" + key_of(0));
  });
  // Each erase moves records that the compaction has yet to reach to ranks that it has passed.
  db().compact([&](std::uint64_t /*done*/, std::uint64_t /*total*/) {
    db().write([](WriteTxn& txn) { txn.table("t").erase(txn.table("t").prefix("-")); });
  });
  expect_all(reopen());
}

TEST_F(CompressionTest, SalvageBearsTheLossOfACopyOfTheDictionaryOrOfTheCatalog) {
  load();
  close();
  const std::string image = read_file(path());
  for (const std::uint64_t page : {dictionary_pages().at(0), dictionary_pages().at(1),
                                   newest_meta(image).roots.catalog.page().value}) {
    write_file(path(), image);
    flip_bit(page);
    EXPECT_TRUE(fails_with(Errc::corrupt, "page", [&] { expect_all(db()); }));
    EXPECT_FALSE(db().verify().ok());
    close();
    const std::string saved = dir() / std::to_string(page);
    EXPECT_FALSE(salvage(path(), saved).warnings.empty());
    const Database store = Database::open(saved);
    expect_all(store, store.begin_read().table_names().at(0));
  }
  discard();
}

TEST_F(CompressionTest, AForgedSizeIsRefusedBeforeMemoryIsTaken) {
  for (const std::size_t size : {100 * kKiB, 3 * kMiB}) {
    db().write(
        [&](WriteTxn& txn) { txn.table("", kCompressing).put("v", std::string(size, 'z')); });
    close();
    const std::string image = read_file(path());
    const std::size_t leaf = newest_meta(image).roots.unnamed.page().value * 4096;
    const std::size_t at = image.find(bytes_of(static_cast<std::uint32_t>(size)), leaf + 64);
    ASSERT_LT(at, leaf + 4096);
    for (const std::uint32_t claim :
         {UINT32_MAX, static_cast<std::uint32_t>(size + 1), static_cast<std::uint32_t>(2 * size)}) {
      std::string forged = image;
      put_meta(forged, 0, newest_meta(image));
      store(&forged[at], claim);
      forge_checksums(forged);
      write_file(path(), forged);
      EXPECT_TRUE(fails_with(Errc::corrupt, "cannot be decompressed",
                             [&] { static_cast<void>(get("v")); }));
      EXPECT_FALSE(db().verify().ok());
      close();
    }
    write_file(path(), image);
  }
}

TEST_F(CompressionTest, ARangeOfALargeValueNeedsOnlyItsFrames) {
  Choices choices(1);
  const std::string value = phrases(choices, 8 * kMiB);
  db().write([&](WriteTxn& txn) { txn.table("", kCompressing).put("v", value); });
  EXPECT_LT(file_size(), 2 * kMiB);
  close();
  flip_bit(100);
  {
    const ReadTxn txn = db().begin_read();
    std::string part(200'000, '\0');
    ValueReader reader = present(txn.table().open_value("v"));
    EXPECT_EQ(reader.size(), value.size());
    EXPECT_EQ(reader.read(7'000'000, part), part.size());
    EXPECT_TRUE(part == value.substr(7'000'000, part.size()));
    EXPECT_THROW(static_cast<void>(txn.table().get("v")), Error);
  }
  discard();
}

TEST_F(CompressionTest, ThreadsShareASnapshot) {
  load();
  const ReadTxn txn = reopen().begin_read();
  const auto read_all = [&] {
    for (std::uint64_t i = 0; i < kRecords; ++i) {
      ASSERT_EQ(txn.table("t").get(key_of(i)), record_of(i));
    }
  };
  const std::array threads{std::jthread(read_all), std::jthread(read_all), std::jthread(read_all)};
}

TEST_F(CompressionTest, IsRefusedForAMultimap) {
  WriteTxn txn = db().begin_write();
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "cannot be compressed", [&] {
    txn.table("t", {.duplicates = Duplicates::sorted, .compress_values = true});
  }));
}

using WithoutZstdTest = StoreTest;

TEST_F(WithoutZstdTest, ATableThatCompressesIsRefusedClearly) {
  if (zstd::can_compress()) GTEST_SKIP() << "this build has zstd";
  WriteTxn txn = db().begin_write();
  EXPECT_TRUE(
      fails_with(Errc::unsupported_format, "without zstd", [&] { txn.table("t", kCompressing); }));
}

}  // namespace
}  // namespace coppice::test
