// A file that is never compacted stays within twice its data, and keeps its commits cheap.

#include <numeric>

#include "page/ids.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

/// Durable commits reuse pages just as they would otherwise, but do not wait for the disk.
class InstantSyncs : public Interposer {
 public:
  int fdatasync(int /*fd*/) override { return 0; }
  int start_writeback(int /*fd*/, off_t /*offset*/, off_t /*size*/) override { return 0; }
};

/// Counts the writes of pages, but not those of metas, which closing a handle adds to.
struct PageWrites : InstantSyncs {
  ssize_t pwrite(int fd, const char* data, std::size_t size, off_t offset) override {
    if (static_cast<std::size_t>(offset) >= kMetaSlots * kMetaSize) ++count;
    return InstantSyncs::pwrite(fd, data, size, offset);
  }
  std::uint64_t count = 0;
};

class AgeingTest : public StoreTest {
 protected:
  struct Life {
    std::uint64_t keys;
    std::uint64_t changes_per_commit;
    bool reopens = false;  ///< Before each commit, as a program that is run again and again does.
    bool has_rising_keys = false;  ///< An erased key makes way for a new one, after all others.
  };

  /// Changes each key six times on average. Returns the size of the file over that of its data.
  double age(const Life& life, const std::function<std::size_t(std::uint64_t)>& value_size) {
    const InstantSyncs syncs;
    std::vector<std::uint64_t> numbers(life.keys);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::uint64_t next_number = life.keys;
    for (std::uint64_t done = 0; done < 6 * life.keys; done += life.changes_per_commit) {
      if (life.reopens) close();
      db().write([&](WriteTxn& txn) {
        for (std::uint64_t i = 0; i < life.changes_per_commit; ++i) {
          std::uint64_t& number = choices_.among(numbers);
          const std::string key = key_of(number);
          txn.table().put(key, std::string(value_size(number), 'v'));
          if (!choices_.one_in(4)) continue;
          txn.table().erase(key);
          if (life.has_rising_keys) number = next_number++;
        }
      });
    }
    std::uint64_t live = 0;
    const ReadTxn txn = db().begin_read();
    for (const auto [key, value] : txn.table()) live += key.size() + value.size();
    return static_cast<double>(file_size()) / static_cast<double>(live);
  }

  std::size_t rarely_large_size(std::uint64_t key) {
    return key % 100 == 0 ? 50'000 + choices_.below(50'000) : choices_.below(200);
  }

  /// The calls that 30 commits take to write their pages, each with 100 scattered overwrites.
  std::uint64_t writes_to_overwrite(std::uint64_t keys, std::size_t size) {
    Traffic traffic;
    for (std::uint64_t commit = 0; commit < 30; ++commit) {
      db().write([&](WriteTxn& txn) {
        for (int i = 0; i < 100; ++i) {
          txn.table().put(key_of(choices_.below(keys)), value_of(commit, size));
        }
      });
    }
    return traffic.writes;
  }

  Choices choices_{seed()};
};

TEST_F(AgeingTest, LevelsOffWithValuesOfManySizes) {
  EXPECT_LT(age({.keys = 30'000, .changes_per_commit = 40},
                [&](std::uint64_t) { return (10 + choices_.below(10)) << choices_.below(7); }),
            2);
}

TEST_F(AgeingTest, LevelsOffWithShortValues) {
  EXPECT_LT(age({.keys = 60'000, .changes_per_commit = 30},
                [&](std::uint64_t) { return 8 + choices_.below(56); }),
            2);
}

TEST_F(AgeingTest, LevelsOffWithAFewLargeValuesAmongShortOnes) {
  EXPECT_LT(age({.keys = 40'000, .changes_per_commit = 100},
                [&](std::uint64_t key) { return rarely_large_size(key); }),
            1.5);
}

TEST_F(AgeingTest, LevelsOffThoughTheStoreIsClosedAfterEachCommit) {
  EXPECT_LT(age({.keys = 40'000, .changes_per_commit = 100, .reopens = true},
                [&](std::uint64_t key) { return rarely_large_size(key); }),
            1.5);
}

TEST_F(AgeingTest, LevelsOffWhenNewKeysRiseAndOldOnesGoAtRandom) {
  EXPECT_LT(age({.keys = 30'000, .changes_per_commit = 40, .has_rising_keys = true},
                [&](std::uint64_t) { return choices_.below(300); }),
            2);
}

TEST_F(AgeingTest, LevelsOffThoughEachCommitChangesMuchOfTheStore) {
  EXPECT_LT(age({.keys = 20'000, .changes_per_commit = 400},
                [&](std::uint64_t) { return choices_.below(800); }),
            2);
}

TEST_F(AgeingTest, LevelsOffUnderRelaxedCommitsOfOneChange) {
  for (const bool is_mapped : {false, true}) {
    discard();
    reopen({.durability = Durability::relaxed, .mapped_writes = is_mapped});
    EXPECT_LT(age({.keys = 8000, .changes_per_commit = 1},
                  [&](std::uint64_t) { return choices_.below(800); }),
              2);
  }
}

TEST_F(AgeingTest, GivesItsEndBackWhenItsDataShrinks) {
  const Life life{.keys = 10'000, .changes_per_commit = 40};
  age(life, [&](std::uint64_t) { return choices_.below(1800); });
  age(life, [&](std::uint64_t) { return choices_.below(900); });
  EXPECT_LT(age(life, [&](std::uint64_t) { return choices_.below(900); }), 2);
}

TEST_F(AgeingTest, StillWritesAdjacentPagesAfterOneLargeValueFindsNoRoom) {
  constexpr std::uint64_t kKeys = 100'000;
  fill(kKeys);
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 200; ++i) txn.table("gone").put(key_of(i), value_of(i, 100'000));
  });
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 200; ++i) {
      if (i % 5 != 4) txn.table("gone").erase(key_of(i));
    }
  });
  for (int i = 0; i < 5; ++i) writes_to_overwrite(kKeys, 100);
  const std::uint64_t before = writes_to_overwrite(kKeys, 100);
  const std::uint64_t start = file_size();
  put("large", value_of(0, kMiB));
  ASSERT_GT(file_size(), start);
  EXPECT_LT(writes_to_overwrite(kKeys, 100), before * 3 / 2);
}

TEST_F(AgeingTest, AShortLivedWriterChoosesThePagesThatALongLivedOneWould) {
  constexpr std::uint64_t kKeys = 20'000;
  // Returns the file's size and the number of writes. A new handle makes every `nth` commit.
  const auto run = [&](std::uint64_t nth) {
    discard();
    Choices choices(seed());
    db().write([](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < kKeys; ++i) txn.table().put(scattered_key_of(i), value_of(i));
    });
    PageWrites writes;
    for (std::uint64_t commit = 1; commit <= 600; ++commit) {
      const auto overwrite = [&](WriteTxn& txn) {
        for (int i = 0; i < 10; ++i) {
          txn.table().put(scattered_key_of(choices.below(kKeys)), value_of(commit));
        }
      };
      commit % nth == 0 ? Database::open(path()).write(overwrite) : db().write(overwrite);
    }
    return std::pair(static_cast<double>(file_size()), static_cast<double>(writes.count));
  };
  const auto [size_alone, writes_alone] = run(1000);
  for (const std::uint64_t nth : {1U, 2U}) {
    const auto [shared_size, shared_writes] = run(nth);
    EXPECT_NEAR(shared_size / size_alone, 1, 0.03) << nth;
    EXPECT_LT(shared_writes / writes_alone, 1.1) << nth;
  }
}

}  // namespace
}  // namespace coppice::test
