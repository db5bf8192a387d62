// What a transaction writes before its commit, in order to keep within its memory budget.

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

}  // namespace
}  // namespace coppice::test
