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

  /// Large values of many sizes, among holes that most of them do not fit.
  void leave_short_holes(Choices& choices) {
    const std::string bytes(400'000, 'x');
    const std::uint64_t one_long_in = 1 + choices.below(30);
    db().write([&](WriteTxn& txn) {
      for (std::size_t sum = 0, i = 0; sum < 8 * kMiB; ++i) {
        const std::size_t size = choices.one_in(one_long_in) ? 5000 + choices.below(395'000) : 6000;
        const std::string key = choices.one_in(2) ? key_of(i) : scattered_key_of(i);
        txn.table().put(key, std::string_view(bytes).substr(0, size));
        txn.table().put(key + "hole", std::string_view(bytes).substr(0, size / 4));
        sum += size;
      }
    });
    db().write([](WriteTxn& txn) {
      for (MutableCursor cursor = txn.table().cursor(); cursor.next();) {
        if (cursor.key().ends_with("hole")) cursor.erase();
      }
    });
    kept_ = Model::read_from(db().begin_read());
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

TEST_F(CompactTest, PacksValuesThatAreLongerThanEveryHoleAloneAndBesideAWriter) {
  Choices choices(seed());
  for (std::uint64_t round = 0; round < 6; ++round) {
    discard();
    leave_short_holes(choices);
    std::uint64_t commits = 0;
    const CompactReport report = db().compact([&](std::uint64_t, std::uint64_t) {
      if (round % 2 != 0) fill(++commits, "log");
    });
    EXPECT_EQ(report.unfinished, "");
    EXPECT_LT(report.bytes_after, db().stats().used_bytes * 11 / 10);
    db().write([](WriteTxn& txn) { txn.drop_table("log"); });
    ASSERT_NO_THROW(kept_.check(db().begin_read()));
    require_sound(db());
  }
}

TEST_F(CompactTest, NeverLeavesALargerFileWhereverItIsInterrupted) {
  Choices choices(seed());
  for (const bool has_holes : {false, true}) {
    discard();
    if (has_holes) leave_short_holes(choices);
    db().write([](WriteTxn& txn) {
      std::string key;
      std::uint64_t count = 0;
      const auto next = [&]() -> std::optional<Record> {
        if (count == 100'000) return std::nullopt;
        return Record{key = key_of(count++), "sparse"};
      };
      txn.table("sparse").bulk_load(next, 0.5);
    });
    const std::uint64_t start = file_size();
    db().compact([&](std::uint64_t, std::uint64_t) { ASSERT_LE(file_size(), start); });
    EXPECT_LT(file_size(), start * 9 / 10);
  }
}

TEST_F(CompactTest, GivesBorrowedRoomBackWithoutGoingThroughEveryTable) {
  // The file has no holes, and packing gains little, so one transaction after another borrows.
  const auto commits_to_compact = [&](std::uint64_t tables, std::uint64_t records) {
    discard();
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < tables; ++i) txn.table(key_of(i)).put("key", "value");
      const std::string value(100, 'v');
      std::string key;
      std::uint64_t count = 0;
      const auto next = [&]() -> std::optional<Record> {
        if (count == records) return std::nullopt;
        return Record{key = key_of(count++), value};
      };
      txn.table("sparse").bulk_load(next, 0.9);
    });
    const std::uint64_t first = db().begin_read().commit_id();
    const std::uint64_t start = file_size();
    db().compact([&](std::uint64_t, std::uint64_t) { ASSERT_LE(file_size(), start); });
    require_sound(db());
    return db().begin_read().commit_id() - first;
  };
  const std::uint64_t apart = commits_to_compact(20'000, 0) + commits_to_compact(0, 200'000);
  EXPECT_LE(commits_to_compact(20'000, 200'000), apart * 5 / 4);
}

TEST_F(CompactTest, StopsWithNoLargerFileWhenAReaderComesAndStays) {
  Choices choices(seed());
  for (std::uint64_t arrival = 1; arrival <= 3; ++arrival) {
    discard();
    leave_short_holes(choices);
    std::optional<ReadTxn> reader;
    std::uint64_t calls = 0;
    const CompactReport report = db().compact([&](std::uint64_t, std::uint64_t) {
      if (++calls == arrival) reader = db().begin_read();
    });
    EXPECT_LE(report.bytes_after, report.bytes_before);
    if (report.bytes_after < db().stats().used_bytes * 11 / 10) continue;
    EXPECT_THAT(report.unfinished, HasSubstr("a reader"));
  }
}

TEST_F(CompactTest, SaysWhenTheSizeLimitLeavesNoRoomToMoveAValue) {
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 20; ++i) {
      txn.table().put(key_of(i), value_of(i, i % 2 != 0 ? kMiB : 100 * kKiB));
    }
  });
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 20; i += 2) txn.table().erase(key_of(i));
  });
  const std::uint64_t start = file_size();
  EXPECT_THAT(reopen({.size_limit = start}).compact().unfinished, HasSubstr("size limit"));
  EXPECT_LE(file_size(), start);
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
