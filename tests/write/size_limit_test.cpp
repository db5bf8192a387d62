// A store keeps to its size limit, and can use all the room below it.

#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using SizeLimitTest = StoreTest;

TEST_F(SizeLimitTest, RefusesPutsAtTheSizeLimitAndStillErases) {
  for (const Durability durability : {Durability::full, Durability::relaxed}) {
    discard();
    reopen({.durability = durability, .size_limit = kMiB});
    put("the limit", "is recorded");
    reopen({.durability = durability});
    std::uint64_t count = 0;
    EXPECT_TRUE(fails_with(Errc::store_full, "limit of 1048576 bytes", [&] {
      for (;; ++count) put(scattered_key_of(count), value_of(count, 500));
    }));
    EXPECT_THAT(file_size(), testing::AllOf(testing::Le(kMiB), testing::Gt(kMiB * 9 / 10)));
    db().write([&](WriteTxn& txn) {
      EXPECT_TRUE(fails_with(Errc::store_full, "",
                             [&] { txn.table().put("large", std::string(kMiB, 'x')); }));
      for (std::uint64_t i = 0; i < count; i += 2) txn.table().erase(scattered_key_of(i));
    });
    db().write([](WriteTxn& txn) { txn.table().clear(); });
    put("room", std::string(kMiB / 4, 'x'));
    reopen({.size_limit = 0});
    put("no limit", std::string(2 * kMiB, 'x'));
  }
}

TEST_F(SizeLimitTest, KeepsToTheSizeLimitWhateverFillsItInOneTransaction) {
  constexpr std::size_t kLimit = 8 * kMiB;
  for (const std::size_t size : {2100U, 5000U, 200'000U}) {
    std::array<std::uint64_t, 2> counts{};
    for (const bool reserves : {false, true}) {
      discard();
      reopen({.durability = Durability::relaxed, .size_limit = kLimit});
      db().write([](WriteTxn& txn) {
        for (std::uint64_t i = 0; i < 1500; ++i) {
          txn.table("holes").put(key_of(i), value_of(i, 3000));
        }
      });
      db().write([](WriteTxn& txn) {
        for (std::uint64_t i = 0; i < 1500; i += 2) txn.table("holes").erase(key_of(i));
      });
      db().write([](WriteTxn& txn) {
        txn.table("holes").erase(txn.table("holes").range({}, key_of(120)));
      });
      WriteTxn txn = db().begin_write();
      std::uint64_t& count = counts.at(reserves ? 1 : 0);
      EXPECT_TRUE(fails_with(Errc::store_full, "", [&] {
        for (;; ++count) {
          if (!reserves) txn.table().put(key_of(count), std::string(size, 'x'));
          if (reserves) std::ranges::fill(txn.table().reserve(key_of(count), size), 'x');
        }
      }));
      txn.commit();
      EXPECT_LE(file_size(), kLimit) << size;
      EXPECT_TRUE(get(key_of(count - 1)) == std::string(size, 'x'));
      require_sound(db());
    }
    EXPECT_GE(counts[1] + 1 + (counts[0] / 50), counts[0]) << size;
  }
}

TEST_F(SizeLimitTest, KeepsToTheSizeLimitWithValuesThatFillHalfTheirPages) {
  WriteTxn txn = reopen({.size_limit = 8 * kMiB}).begin_write();
  EXPECT_TRUE(fails_with(Errc::store_full, "", [&] {
    for (std::uint64_t i = 0;; ++i) txn.table().put(scattered_key_of(i), value_of(i, 2100));
  }));
  txn.commit();
  EXPECT_LE(file_size(), 8 * kMiB);
}

TEST_F(SizeLimitTest, GivesBackTheRoomOfReservationsThatAreUndoneOrReplaced) {
  WriteTxn txn = reopen({.size_limit = kMiB}).begin_write();
  for (int i = 0; i < 20; ++i) {
    std::ignore = txn.table().reserve("kept", 300 * kKiB);
    Savepoint savepoint = txn.savepoint();
    std::ignore = txn.table().reserve("kept", 300 * kKiB);
    if (i % 2 == 0) savepoint.commit();
  }
  txn.table().put("last", value_of(0, 5000));
  txn.commit();
  EXPECT_LE(file_size(), kMiB);
}

TEST_F(SizeLimitTest, SnapshotsKeepToTheSizeLimit) {
  reopen({.size_limit = 128 * kKiB});
  EXPECT_TRUE(fails_with(Errc::store_full, "size limit", [&] {
    for (std::uint64_t i = 0; i < 100; ++i) db().create_snapshot(key_of(i));
  }));
  EXPECT_LE(file_size(), 128 * kKiB);
  EXPECT_TRUE(db().drop_snapshot(key_of(0)));
}

TEST_F(SizeLimitTest, KeepsNoSpareRoomThatWouldPassTheLimit) {
  constexpr std::uint64_t kRecords = 22'000;
  Choices choices(seed());
  reopen({.durability = Durability::relaxed, .size_limit = 4 * kMiB});
  for (std::uint64_t done = 0; done < 2 * kRecords; done += 100) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = done; i < done + 100; ++i) {
        txn.table().put(scattered_key_of(i < kRecords ? i : choices.below(kRecords)), value_of(i));
      }
    });
  }
  EXPECT_LE(file_size(), 4 * kMiB);
}

}  // namespace
}  // namespace coppice::test
