// The short way that small relaxed commits take, and the durability that a commit names.

#include "file/data_file.hpp"
#include "meta/meta_slots.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

class SmallCommitTest : public StoreTest {
 protected:
  static constexpr std::uint64_t kRecords = 20'000;

  void SetUp() override {
    fill(kRecords);
    reopen({.durability = Durability::relaxed});
  }

  void overwrite(Database& writer, std::uint64_t commits) {
    for (; commits != 0; --commits, ++made_) {
      put_into(writer, key_of(made_ * 7919 % kRecords), value_of(made_));
    }
  }

  [[nodiscard]] FreeListRoot free_list() const {
    const DataFile file(path(), {.read_only = true}, {});
    const MetaSlots metas(file);
    return metas[metas.candidates().front()].free_list;
  }

 private:
  std::uint64_t made_ = 0;
};

/// Sees every write as a call, as on a processor with no protection keys.
class Calls : public Traffic {
 public:
  bool has_protection_keys() override { return false; }
};

TEST_F(SmallCommitTest, ALongRunAddsLittleToTheLogOrTheFile) {
  overwrite(db(), 4000);
  const FreeListRoot before = free_list();
  const std::uint64_t size = file_size();
  overwrite(db(), 2000);
  EXPECT_EQ(free_list().checkpoint_commit, before.checkpoint_commit);
  EXPECT_LE(free_list().chunked_bytes, before.chunked_bytes + (4 * kKiB));
  EXPECT_LE(file_size(), size + (64 * kKiB));
  // In the end its chunks do move.
  overwrite(db(), 12'000);
  EXPECT_GT(free_list().checkpoint_commit, before.checkpoint_commit + 4096);
}

TEST_F(SmallCommitTest, EachMakesOneCallForItsLeafItsBranchesAndItsMeta) {
  if (setting("COPPICE_STAMMER")) GTEST_SKIP() << "each write is cut into several";
  const Calls calls;
  reopen({.durability = Durability::relaxed});
  overwrite(db(), 4000);
  const std::uint64_t before = calls.writes;
  overwrite(db(), 1000);
  EXPECT_LE(calls.writes - before, 3050);
}

TEST_F(SmallCommitTest, AWriterThatOnlyLookedFollowsTheLogThatWasSquashedAfterwards) {
  Database other = Database::open(path(), {.durability = Durability::relaxed});
  for (std::uint64_t round = 0; round < 30; ++round) {
    overwrite(db(), 10 + (7 * round));
    other.begin_write().abort();
    overwrite(db(), 150);
    overwrite(other, 1 + (round % 3 * 70));
  }
  EXPECT_THAT(other.verify().faults, testing::IsEmpty());
}

TEST_F(SmallCommitTest, TheyStillDrainAFileThatHasTooMuchRoom) {
  db().write([](WriteTxn& txn) { txn.table("large").put("v", std::string(16 * kMiB, 'v')); });
  db().sync();
  overwrite(db(), 2000);
  ASSERT_GT(free_list().newest_chunk.page.value * 4 * kKiB, 16 * kMiB);
  db().write([](WriteTxn& txn) { txn.drop_table("large"); });
  db().sync();
  overwrite(db(), 15'000);
  db().sync();
  overwrite(db(), 100);
  reopen();
  EXPECT_LT(file_size(), 12 * kMiB);
}

TEST_F(SmallCommitTest, ACommitNamesItsOwnDurability) {
  const Traffic traffic;
  const auto syncs_of = [&](Durability durability) {
    const std::uint64_t before = traffic.syncs;
    db().write([&](WriteTxn& txn) {
      txn.table().put("apple", std::to_string(traffic.writes));
      txn.commit(durability);
    });
    return traffic.syncs - before;
  };
  for (const Durability usual : {Durability::relaxed, Durability::full}) {
    reopen({.durability = usual});
    EXPECT_EQ(syncs_of(Durability::relaxed), 0);
    EXPECT_EQ(syncs_of(Durability::full), 1);
    EXPECT_EQ(syncs_of(Durability::relaxed), 0);
    EXPECT_EQ(syncs_of(Durability::grouped), 1);
  }
}

TEST_F(SmallCommitTest, APageThatIsDamagedAfterItWasBuiltGetsNoFreshChecksum) {
  overwrite(db(), 100);
  put(key_of(7), "a value that is found by its bytes");
  const std::string bytes = read_file(path());
  const std::size_t offset = bytes.find("a value that is found");
  ASSERT_NE(offset, std::string::npos);
  flip_bit(offset / 4096, offset % 4096);
  EXPECT_TRUE(fails_with(Errc::corrupt, "fails its checksum", [&] { put(key_of(6), "next"); }));
  discard();
}

TEST_F(SmallCommitTest, ARollbackLeavesAloneThePagesThatWereOnlyRead) {
  reopen();
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table();
  for (std::uint64_t i = 0; i < 10; ++i) ASSERT_EQ(table.get(key_of(0)), value_of(0));
  Savepoint savepoint = txn.savepoint();
  txn.table("brief").put("apple", "red");
  txn.drop_table("brief");
  EXPECT_EQ(table.get(key_of(5000)), value_of(5000));
  savepoint.abort();
  for (const char* name : {"a", "b", "c", "d"}) txn.table(name).put("lime", "green");
  table.put(key_of(5000), "changed");
  EXPECT_EQ(table.get(key_of(5001)), value_of(5001));
  txn.commit();
}

TEST_F(SmallCommitTest, NoChangeIsPlacedByAPageThatWasDamagedAfterItsCopyWasChecked) {
  overwrite(db(), 100);
  put(key_of(7), "a value that is found by its bytes");
  const std::size_t offset = read_file(path()).find("a value that is found");
  WriteTxn txn = db().begin_write();
  ASSERT_TRUE(txn.table().get(key_of(7)));
  flip_bit(offset / 4096, (offset % 4096) - 1);
  EXPECT_TRUE(
      fails_with(Errc::corrupt, "fails its checksum", [&] { txn.table().put(key_of(7), ""); }));
  txn.abort();
  discard();
}

}  // namespace
}  // namespace coppice::test
