#include <thread>

#include "support/child.hpp"
#include "support/fixture.hpp"

namespace coppice::test {
namespace {

using testing::HasSubstr;

class CompactTest : public StoreTest {
 protected:
  /// Fills the store, then erases all but one record in twenty. Returns the bytes of those.
  double thin_out(std::uint64_t count, const std::function<std::size_t(std::uint64_t)>& size_of) {
    double live = 0;
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < count; ++i) {
        txn.table("t").put(scattered_key_of(i), value_of(i, size_of(i)));
      }
    });
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < count; ++i) {
        if (i % 20 != 0) txn.table("t").erase(scattered_key_of(i));
        if (i % 20 == 0) live += static_cast<double>(16 + size_of(i));
      }
    });
    kept_ = Model::read_from(db().begin_read());
    return live;
  }
  double thin_out() {
    return thin_out(sized(100'000, 2'000'000), [](std::uint64_t) { return 100; });
  }

  Model kept_;
};

TEST_F(CompactTest, ShrinksInPlaceWhileOtherProcessesReadAndWrite) {
  const double live = thin_out();
  Child reader([&](const Line& parent) {
    for (parent.send();;) kept_.check(db().begin_read());
  });
  Child writer([&](const Line& parent) {
    for (parent.send();;) {
      db().write([](WriteTxn& txn) { txn.table("t").put(scattered_key_of(0), value_of(0)); });
    }
  });
  reader.receive();
  writer.receive();
  const CompactReport report = db().compact();
  EXPECT_TRUE(reader.kill() && writer.kill());
  EXPECT_EQ(report.unfinished, "");
  EXPECT_GT(report.bytes_before, 20 * live);
  EXPECT_LT(report.bytes_after, 1.5 * live);
}

TEST_F(CompactTest, PacksLargeValuesThatFitNoHole) {
  // Small values pin the front at short intervals, and long ones lie behind them.
  const double live =
      thin_out(8000, [](std::uint64_t i) { return i > 7800 && i % 20 == 0 ? 400'000 : 4096; });
  db().compact();
  EXPECT_LT(file_size(), 1.2 * live);
  EXPECT_NO_THROW(kept_.check(db().begin_read()));
}

TEST_F(CompactTest, LosesNothingWhenKilledMidway) {
  const double live = thin_out();
  for (int steps = 0; steps < 3; ++steps) {
    Child compactor([&](const Line& parent) {
      db().compact([&](std::uint64_t, std::uint64_t) { parent.send(); });
    });
    compactor.receive();
    std::this_thread::sleep_for(std::chrono::microseconds(400 * steps));
    compactor.kill();
    ASSERT_NO_THROW(kept_.check(db().begin_read()));
    require_sound(db());
  }
  EXPECT_LT(db().compact().bytes_after, 1.5 * live);
}

TEST_F(CompactTest, CutsOffWhatAnEarlierCommitCouldNot) {
  put("large", value_of(0, 8 * kMiB));
  reopen({.durability = Durability::relaxed});
  put("large", "no longer");
  db().compact();
  std::filesystem::resize_file(path(), 8 * kMiB);  // As a kill just before a cut leaves it.
  EXPECT_LT(db().compact().bytes_after, 100 * kKiB);
}

TEST_F(CompactTest, NamesThePinThatKeepsItFromFinishing) {
  fill(30'000);
  db().create_snapshot("old");
  ReadTxn reader = db().begin_read();
  db().write([](WriteTxn& txn) { txn.table().erase(txn.table().range(key_of(100))); });
  const std::uint64_t start = file_size();
  EXPECT_THAT(db().compact().unfinished,
              HasSubstr("a reader in process " + std::to_string(::getpid())));
  reader.abort();
  EXPECT_THAT(db().compact().unfinished, HasSubstr("snapshot \"old\""));
  EXPECT_LT(file_size(), start + (start / 20));
  db().drop_snapshot("old");
  EXPECT_EQ(db().compact().unfinished, "");
  EXPECT_LT(file_size(), 100 * kKiB);
}

}  // namespace
}  // namespace coppice::test
