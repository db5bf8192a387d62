// What a transaction writes before its commit, in order to keep within its memory budget.

#include "db/internals.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/no_memory.hpp"

namespace coppice::test {
namespace {

using SpillTest = StoreTest;

TEST_F(SpillTest, WritesOnlyPartOfWhatIsDirty) {
  WriteTxn txn = reopen({.dirty_budget = 4 * kMiB}).begin_write();
  Traffic traffic;
  for (std::uint64_t i = 0; traffic.written == 0; ++i) {
    txn.table().put(scattered_key_of(i), value_of(i));
  }
  EXPECT_LT(traffic.written, kMiB);
  txn.commit();
}

TEST_F(SpillTest, GoesOnUnderSavepoints) {
  WriteTxn txn = reopen({.dirty_budget = 256 * kKiB}).begin_write();
  Traffic traffic;
  for (std::uint64_t i = 0; i < 2000; ++i) {
    Savepoint savepoint = txn.savepoint();
    txn.table().put(key_of(i), value_of(i, 1500));
    savepoint.commit();
  }
  EXPECT_GT(traffic.written, 3 * kMiB);
  txn.commit();
}

TEST_F(SpillTest, IsNotRepeatedForEachSavepointInsideOneThatHoldsHalfTheBudget) {
  constexpr std::uint64_t kPerLeaf = 32;
  fill(1000 * kPerLeaf);
  reopen({.dirty_budget = 4 * kMiB});
  for (std::uint64_t dirty_leaves = 480; dirty_leaves < 520; ++dirty_leaves) {
    WriteTxn txn = db().begin_write();
    for (std::uint64_t i = 0; i < dirty_leaves; ++i) txn.table().put(key_of(i * kPerLeaf), "outer");
    const Savepoint outer = txn.savepoint();
    const Traffic traffic;
    for (std::uint64_t i = 0; i < 50; ++i) {
      Savepoint inner = txn.savepoint();
      txn.table().put(key_of((900 + i) * kPerLeaf), "inner");
      inner.commit();
    }
    ASSERT_EQ(traffic.written, 0) << dirty_leaves;
  }
}

TEST_F(SpillTest, KeepsToTheBudgetWhenManySmallTablesAreRestored) {
  constexpr std::uint64_t kTables = 200;
  for (std::uint64_t i = 0; i < kTables; ++i) fill(400, key_of(i));
  db().create_snapshot("full");
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kTables; ++i) txn.drop_table(key_of(i));
  });
  reopen({.dirty_budget = kMiB});
  const MemoryMeter meter;
  db().restore_snapshot("full");
  EXPECT_LT(meter.peak(), 4 * kMiB);  // The tables have 10 MB.
  EXPECT_EQ(db().verify().records, kTables * 400);
}

TEST_F(SpillTest, BacksUpAndSalvagesManySmallTablesInLittleMemory) {
  constexpr std::uint64_t kTables = 2000;
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kTables * 10; ++i) {
      txn.table(key_of(i / 10)).put(key_of(i), value_of(i, 1500));
    }
  });
  const MemoryMeter meter;
  EXPECT_EQ(backup(db(), dir() / "copy.db").records, kTables * 10);
  EXPECT_THAT(salvage(path(), dir() / "rescued.db").lost, testing::IsEmpty());
  EXPECT_LT(meter.peak(), 12 * kMiB);  // The store has 48 MB.
}

std::size_t tables_that_a_spill_visits(WriteTxn& txn) {
  return detail::Internals::state(txn).catalog().dirty_roots().size();
}

TEST_F(SpillTest, PassesOverTheTablesThatItHasWrittenAlready) {
  WriteTxn txn = reopen({.dirty_budget = 256 * kKiB}).begin_write();
  for (std::uint64_t i = 0; i < 2000; ++i) txn.table(key_of(i)).put("key", "first");
  EXPECT_LT(tables_that_a_spill_visits(txn), 100);
  const Traffic traffic;
  for (std::uint64_t i = 0; i < 2000; ++i) txn.table(key_of(i)).put("key", "second");
  EXPECT_GT(traffic.written, 7 * kMiB) << "a table that changes again is spilled again";
  txn.commit();
  EXPECT_EQ(db().verify().records, 2000);
}

TEST_F(SpillTest, FindsATableWhoseDirtyPagesARollbackHasBroughtBack) {
  WriteTxn txn = db().begin_write();
  txn.table().put("key", "value");
  Savepoint savepoint = txn.savepoint();
  txn.table().clear();
  ASSERT_EQ(tables_that_a_spill_visits(txn), 0);
  savepoint.abort();
  EXPECT_EQ(tables_that_a_spill_visits(txn), 1);
}

TEST_F(SpillTest, GoesOnThroughoutABulkLoad) {
  WriteTxn txn = reopen({.dirty_budget = 0}).begin_write();
  std::uint64_t loaded = 0;
  std::string key;
  const std::string value = value_of(0);
  std::size_t most_dirty = 0;
  const PageTxn& pages = detail::Internals::store(db())->page_txn();
  txn.table().bulk_load([&]() -> std::optional<Record> {
    most_dirty = std::max(most_dirty, pages.dirty_bytes());
    if (loaded == 20'000) return std::nullopt;
    key = key_of(loaded++);
    return Record{key, value};
  });
  EXPECT_LT(most_dirty, 256 * kKiB);
}

TEST_F(SpillTest, ASavepointTakesNoMemoryForEachChangeUnderIt) {
  fill(10'000);
  const std::string large = value_of(0, 5000);
  WriteTxn txn = db().begin_write();
  Savepoint outer = txn.savepoint();
  const auto change = [&](std::uint64_t times) {
    for (std::uint64_t i = 0; i < times; ++i) {
      Savepoint inner = txn.savepoint();
      txn.table().put(key_of(i % 100), large);
      inner.commit();
    }
  };
  change(5000);
  const MemoryMeter meter;
  change(40'000);
  EXPECT_LT(meter.peak(), 100 * kKiB);
  outer.abort();
  EXPECT_EQ(detail::Internals::store(db())->page_txn().dirty_bytes(), 0);
}

TEST_F(SpillTest, KeepsALargeTransactionWithinItsBudget) {
  const std::size_t budget = sized(2 * kMiB, 128 * kMiB);
  for (const std::size_t size : {std::size_t{500}, sized(kMiB, 50 * kMiB)}) {
    WriteTxn txn = reopen({.dirty_budget = budget}).begin_write();
    const std::string value(size, 'x');
    const std::uint64_t start = file_size();
    for (std::uint64_t i = 0; i * size < 8 * budget; ++i) {
      txn.table(std::to_string(size)).put(scattered_key_of(i), value);
    }
    EXPECT_GT(file_size(), start + (6 * budget));
    Traffic traffic;
    txn.commit();
    EXPECT_LT(traffic.written, budget + (budget / 8))
        << "what was left to write had been in memory";
  }
}

TEST_F(SpillTest, AccountsForEveryPageAfterAnAbortThatSpilled) {
  fill(2000);
  const std::uint64_t start = file_size();
  WriteTxn txn = reopen({.dirty_budget = 0}).begin_write();
  for (std::uint64_t i = 0; i < 300; ++i) txn.table().put(key_of(i * 7), value_of(i, i * 300));
  txn.abort();
  EXPECT_EQ(file_size(), start);
  put("next", "commit");
}

}  // namespace
}  // namespace coppice::test
