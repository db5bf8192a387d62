// Space is reused, bounded and given back.

#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include "page/bytes.hpp"
#include "support/child.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/host.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

/// A sanitizer has reserved terabytes already, so the limit is set above what is in use.
void limit_address_space(std::size_t more) {
  const rlimit limit{.rlim_cur = address_space_bytes() + more, .rlim_max = RLIM_INFINITY};
  require(::setrlimit(RLIMIT_AS, &limit) == 0, "cannot limit the address space");
}

class SpaceTest : public StoreTest {
 protected:
  void overwrite_at_random(std::uint64_t records, std::uint64_t commits) {
    for (std::uint64_t i = 0; i < commits; ++i) put(key_of(choices_.below(records)), value_of(i));
  }

  /// Leaves every other one-page value of `count`, and so as many holes.
  void make_holes(std::uint64_t count) {
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < count; ++i) {
        txn.table("holes").put(key_of(i), value_of(i, 3000));
      }
    });
    db().write([&](WriteTxn& txn) {
      for (std::uint64_t i = 0; i < count; i += 2) txn.table("holes").erase(key_of(i));
    });
  }

  Choices choices_{seed()};
};

TEST_F(SpaceTest, GrowsWithNoOptionSetUnderAnAddressSpaceLimit) {
  const std::size_t size = sized(128 * kMiB, 1024 * kMiB);
  Child child([&](const Line&) {
    limit_address_space(3 * size);
    const std::string value(kMiB, 'x');
    for (std::uint64_t i = 0; i < size / kMiB; ++i) {
      put(key_of(i), value);
      require(
          db().read([&](const ReadTxn& txn) { return txn.table().get(key_of(i / 2)) == value; }),
          "a value is wrong");
    }
  });
  EXPECT_TRUE(child.succeeds());
  EXPECT_GT(file_size(), size);
}

TEST_F(SpaceTest, LetsGoOfOutgrownMappingsWhileItBulkLoadsLargeValues) {
  constexpr std::uint64_t kCount = 60;
  const std::string value(3 * kMiB, 'x');
  Child child([&](const Line&) {
    limit_address_space(kCount * value.size() * 5 / 2);
    db().write([&](WriteTxn& txn) {
      std::string key;
      std::uint64_t loaded = 0;
      txn.table().bulk_load([&]() -> std::optional<Record> {
        if (loaded == kCount) return std::nullopt;
        return Record{key = key_of(loaded++), value};
      });
    });
  });
  EXPECT_TRUE(child.succeeds());
  EXPECT_EQ(get(key_of(kCount - 1)), value);
}

TEST_F(SpaceTest, GrowsByOneCopyAtMostForEachHeldSnapshot) {
  constexpr std::uint64_t kRecords = 10'000;
  fill(kRecords);
  const auto start = static_cast<double>(file_size());
  const ReadTxn first = db().begin_read();
  overwrite_at_random(kRecords, sized(3000, 50'000));
  EXPECT_LT(file_size(), 2.2 * start);
  const ReadTxn second = db().begin_read();
  overwrite_at_random(kRecords, sized(3000, 50'000));
  EXPECT_LT(file_size(), 3.2 * start);
  EXPECT_EQ(first.table().get(key_of(77)), value_of(77));
}

TEST_F(SpaceTest, HoldsOneMoreCopyAtMostInRelaxedMode) {
  fill(10'000);
  const auto start = static_cast<double>(file_size());
  reopen({.durability = Durability::relaxed});
  overwrite_at_random(10'000, 10'000);
  EXPECT_LT(file_size(), 2.2 * start);
}

TEST_F(SpaceTest, LevelsOffUnderChurnOfRandomSizedValues) {
  reopen({.durability = Durability::relaxed});
  const std::string bytes(200'000, 'x');
  const auto churn = [&] {
    for (std::size_t i = 0; i < sized(2000, 50'000); ++i) {
      put(key_of(choices_.below(100)),
          std::string_view(bytes).substr(choices_.below(bytes.size())));
    }
    return static_cast<double>(file_size());
  };
  const double settled = churn();
  EXPECT_LT(churn(), 1.2 * settled);
  EXPECT_LT(settled, 1.6 * 100 * 100'000);
}

TEST_F(SpaceTest, WritesNoMorePerCommitWithALongFreeList) {
  fill(10'000);
  const auto bytes_per_commit = [&] {
    Traffic traffic;
    overwrite_at_random(10'000, 600);
    return traffic.written;
  };
  const std::uint64_t before = bytes_per_commit();
  make_holes(sized(10'000, 100'000));
  EXPECT_LT(bytes_per_commit(), before + (before / 4));
}

TEST_F(SpaceTest, NeitherOpensToReadNorCatchesUpThroughTheWholeFreeList) {
  make_holes(6000);
  Database other = Database::open(path());
  other.write([](WriteTxn& txn) { txn.table().put("other", "1"); });
  put("own", "1");
  const std::uint64_t chunk = newest_meta(read_file(path())).free_list.newest_chunk.page.value;
  ASSERT_NE(chunk, 0);
  flip_bit(chunk, 100);  // Whoever reads the old part of the log now fails.
  other.write([](WriteTxn& txn) { txn.table().put("other", "2"); });
  put("own", "2");
  EXPECT_TRUE(Database::open(path()).read(
      [](const ReadTxn& txn) { return txn.table().get("other") == "2"; }));
  EXPECT_TRUE(fails_with(Errc::corrupt, "free list",
                         [&] { std::ignore = Database::open(path()).begin_write(); }));
  EXPECT_EQ(db().verify().faults.at(0).page, chunk);
  flip_bit(chunk, 100);
}

TEST_F(SpaceTest, StoresALongLogInShortHolesAndRecoversThroughAllOfIt) {
  make_holes(16'000);
  for (int i = 0; i < 3; ++i) put("frees the holes", std::to_string(i));
  reopen({.durability = Durability::relaxed});
  const std::uint64_t start = file_size();
  db().write([](WriteTxn& txn) { txn.drop_table("holes"); });
  EXPECT_LE(file_size(), start);

  const std::string killed = read_file(path());
  const Meta meta = newest_meta(killed);
  const BlobRef earlier =
      load<ChunkHeader>(&killed[meta.free_list.newest_chunk.page.value * 4096]).previous;
  ASSERT_EQ(earlier.birth, meta.roots.commit);
  for (const bool is_torn : {false, true}) {
    close();
    write_file(path(), killed);
    std::filesystem::remove(path() + "-lock");  // It knows that the commit was synced.
    if (is_torn) flip_bit(earlier.page.value, 100);
    EXPECT_EQ(db().begin_read().has_table("holes"), is_torn);
    require_sound(db());
  }
}

TEST_F(SpaceTest, ReusesSpaceAtOnceAfterALargeErase) {
  fill(60'000);
  const std::uint64_t start = file_size();
  fill(1, "keeps the tail in use");
  db().write([](WriteTxn& txn) { txn.table().clear(); });
  fill(60'000);
  EXPECT_LT(file_size(), start + (start / 10));
}

TEST_F(SpaceTest, GivesAFreeTailBack) {
  put("small", "");
  put("large", std::string(8 * kMiB, 'x'));
  db().write([](WriteTxn& txn) { txn.table().clear(); });
  put("small", "");
  EXPECT_LT(file_size(), kMiB);
}

TEST_F(SpaceTest, GivesAFreeTailBackOnceTheCommitThatDroppedItIsDurable) {
  for (const Durability durability : {Durability::relaxed, Durability::grouped}) {
    discard();
    reopen({.durability = durability});
    fill(1000);
    fill(100'000, "dropped");
    db().write([](WriteTxn& txn) { txn.drop_table("dropped"); });
    Database other = Database::open(path(), {.durability = durability});
    for (int commit = 0; commit < 100; ++commit) {
      put_into(commit % 2 == 0 ? db() : other, key_of(0), std::to_string(commit));
      if (commit % 10 == 0) db().sync();
    }
    EXPECT_LT(file_size(), 2 * kMiB);
  }
}

TEST_F(SpaceTest, AFileThatCannotGrowUsesItsFreePages) {
  /// Refuses every write past the file's present end.
  struct FullDisk : Interposer {
    explicit FullDisk(std::uint64_t bytes) : size(bytes) {}
    ssize_t pwrite(int fd, const char* data, std::size_t count, off_t offset) override {
      if (static_cast<std::uint64_t>(offset) + count <= size) {
        return Interposer::pwrite(fd, data, count, offset);
      }
      errno = ENOSPC;
      return -1;
    }
    std::uint64_t size;
  };
  constexpr std::uint64_t kRecords = 20'000;
  const auto value_for = [](std::uint64_t i) { return value_of(i, i % 50 == 0 ? 3000 : 100); };
  db().write([&](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < kRecords; ++i) txn.table().put(key_of(i), value_for(i));
  });
  const auto overwrite = [&](std::uint64_t records) {
    db().write([&](WriteTxn& txn) {
      for (; records != 0; --records) {
        const std::uint64_t i = choices_.below(kRecords);
        txn.table().put(key_of(i), value_for(i));
      }
    });
  };
  overwrite(100);
  for (const Durability durability : {Durability::full, Durability::grouped, Durability::relaxed}) {
    reopen({.durability = durability});
    const FullDisk disk(file_size());
    for (std::size_t left = scaled(400); left != 0; --left) {
      ASSERT_NO_THROW(overwrite(1 + choices_.below(20)));
    }
    EXPECT_TRUE(fails_with(std::errc::no_space_on_device, "",
                           [&] { put("more", value_of(0, file_size())); }));
    EXPECT_TRUE(db().verify().ok());
  }
}

}  // namespace
}  // namespace coppice::test
