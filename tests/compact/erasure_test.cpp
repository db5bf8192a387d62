// After compaction, the file has no byte of what was erased.

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using testing::HasSubstr;

class ErasureTest : public StoreTest {
 protected:
  /// Text that reads the same from either end, and whose copies differ only in the middle. So a
  /// separator takes in the `word` at one end.
  static std::string text_of(std::uint64_t group, std::string_view word, std::uint64_t number) {
    const std::string half = key_of(group).substr(12) + std::string(word) + std::string(60, '-');
    return half + key_of(number) + std::string(half.rbegin(), half.rend());
  }

  [[nodiscard]] bool has_secret() const {
    const std::string bytes = read_file(path());
    return bytes.find("SECRET") != std::string::npos || bytes.find("TERCES") != std::string::npos;
  }

  /// Puts secret records among others that stay, and erases them again.
  void put_and_erase(std::string_view name, const TableOptions& options) {
    const bool is_multimap = options.duplicates != Duplicates::none;
    const auto for_each = [&](std::string_view word, const auto& act) {
      db().write([&](WriteTxn& txn) {
        MutableTable table = txn.table(name, options);
        for (std::uint64_t i = 0; i < 6000; ++i) {
          const std::string text = text_of(i / 3, word, i);
          const bool is_large = !is_multimap && i % 500 == 0;
          act(table, is_multimap && i % 2 == 0 ? "shared" : text,
              is_large ? std::string(text).append(9000, 'v').append(text) : text);
        }
      });
    };
    const auto put = [](MutableTable& table, const std::string& key, const std::string& value) {
      table.put(key, value);
    };
    for_each("public", put);
    for_each("SECRET", put);
    for_each("SECRET", [](MutableTable& table, const std::string& key, const std::string& value) {
      ASSERT_TRUE(table.erase(key, value));
    });
  }
};

TEST_F(ErasureTest, CompactionLeavesNothingOfErasedRecordsInAnyKindOfTable) {
  const auto plain = [](std::string_view a, std::string_view b) { return a.compare(b); };
  const std::array<TableOptions, 6> kinds = {
      {{},
       {.key_order = order::descending, .compress_prefixes = true},
       {.key_order = order::from_end},
       {.key_order = "plain"},
       {.duplicates = Duplicates::sorted},
       {.duplicates = Duplicates::sorted, .value_order = "plain"}}};
  for (std::size_t kind = 0; kind < kinds.size(); ++kind) {
    // Leaves that are never merged keep the most separators.
    reopen({.durability = Durability::relaxed,
            .merge_threshold = 0,
            .comparators = {{"plain", plain}}});
    put_and_erase(key_of(kind), kinds[kind]);
    reopen().compact();  // With no comparator.
    ASSERT_FALSE(has_secret()) << kind;
  }
}

TEST_F(ErasureTest, CompactionWipesASingleValueADroppedTableAndAnAbortedSpill) {
  fill(3000);
  put(key_of(1500), "SECRET");
  put(key_of(1500), "");
  db().write([](WriteTxn& txn) { txn.table("SECRET").put("SECRET", ""); });
  db().write([](WriteTxn& txn) { txn.drop_table("SECRET"); });
  WriteTxn aborted = db().begin_write();
  aborted.table().put("aborted", "SECRET" + std::string(100'000, 'v'));
  aborted.abort();
  ASSERT_TRUE(has_secret());
  EXPECT_EQ(db().compact().unfinished, "");
  EXPECT_FALSE(has_secret());
}

TEST_F(ErasureTest, CompactionSaysWhatHoldsErasedRecords) {
  fill(30'000);
  put(key_of(1500), "SECRET");
  db().create_snapshot("monday");
  EXPECT_EQ(db().compact().unfinished, "");
  ReadTxn reader = db().begin_read();
  put(key_of(1500), "");
  EXPECT_THAT(db().compact().unfinished, HasSubstr("a reader"));
  reader.abort();
  EXPECT_THAT(db().compact().unfinished, HasSubstr("monday"));
  EXPECT_TRUE(has_secret());
  db().drop_snapshot("monday");
  EXPECT_EQ(db().compact().unfinished, "");
  EXPECT_FALSE(has_secret());
}

TEST_F(ErasureTest, CompactionSaysIfALaterSnapshotHoldsErasedSeparators) {
  put_and_erase("", {});
  db().create_snapshot("monday");
  EXPECT_THAT(db().compact().unfinished, HasSubstr("monday"));
}

TEST_F(ErasureTest, CompactionSaysIfAReaderThatHasSinceEndedKeptItFromSeparators) {
  const auto plain = [](std::string_view a, std::string_view b) { return a.compare(b); };
  reopen({.comparators = {{"plain", plain}}});
  // Full leaves are not repacked, which would renew their separators on the way.
  db().write([](WriteTxn& txn) {
    MutableTable table = txn.table("t", {.key_order = "plain"});
    for (std::uint64_t i = 0; i < 2000; ++i) table.put(key_of(i) + "SECRET", value_of(i));
  });
  db().write([](WriteTxn& txn) {
    MutableTable table = txn.table("t");
    for (std::uint64_t i = 0; i < 2000; ++i) {
      table.put(key_of(i) + "public", value_of(i));
      table.erase(key_of(i) + "SECRET");
    }
  });
  ReadTxn reader = db().begin_read();
  // The second pass to end is the one that renews separators.
  int passes = 0;
  const CompactReport report = db().compact([&](std::uint64_t done, std::uint64_t total) {
    if (done == total && ++passes == 2) reader.abort();
  });
  ASSERT_TRUE(has_secret());
  EXPECT_THAT(report.unfinished, HasSubstr("compact again"));
  EXPECT_EQ(db().compact().unfinished, "");
  EXPECT_FALSE(has_secret());
}

}  // namespace
}  // namespace coppice::test
