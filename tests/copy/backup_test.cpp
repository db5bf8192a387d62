#include <sstream>

#include "db/internals.hpp"
#include "support/damage/image.hpp"
#include "support/fixture.hpp"
#include "support/model/edits.hpp"

namespace coppice::test {
namespace {

namespace fs = std::filesystem;

class BackupTest : public StoreTest {
 protected:
  [[nodiscard]] std::string copy_path() const { return dir() / "copy.db"; }

  std::string increment(std::string_view since, std::string_view until) {
    std::ostringstream bytes;
    const BackupReport report = write_increment(db(), since, until, bytes);
    EXPECT_EQ(report.bytes, bytes.str().size());
    return bytes.str();
  }

  static void apply(Database& copy, const std::string& bytes) {
    std::istringstream input(bytes);
    apply_increment(copy, input);
  }
};

TEST_F(BackupTest, CopiesOneSnapshotWhileWritersGoOn) {
  const StoreModel model = write_sample_store(path());
  fs::permissions(path(), fs::perms::owner_read | fs::perms::owner_write);
  const BackupReport report = backup(db(), copy_path(), {}, [&](std::uint64_t done, std::uint64_t) {
    put(key_of(done), "meanwhile");
  });
  EXPECT_EQ(report.bytes, fs::file_size(copy_path()));
  EXPECT_EQ(fs::status(copy_path()).permissions(), fs::status(path()).permissions());
  EXPECT_NO_THROW(model.newest.check(Database::open(copy_path()).begin_read()));
  EXPECT_TRUE(fails_with(Errc::already_exists, "copy.db", [&] { backup(db(), copy_path()); }));
}

TEST_F(BackupTest, StreamsAStoreThatOpens) {
  const StoreModel model = write_sample_store(path());
  std::ostringstream bytes;
  const BackupReport report = backup(db(), bytes);
  EXPECT_EQ(report.bytes, bytes.str().size());
  write_file(copy_path(), bytes.str());
  const Database copy = Database::open(copy_path());
  EXPECT_FALSE(copy.recovery().has_value());
  EXPECT_NO_THROW(model.newest.check(copy.begin_read()));

  std::ostream broken(nullptr);
  EXPECT_TRUE(fails_with(std::errc::io_error, "write its backup", [&] { backup(db(), broken); }));
}

TEST_F(BackupTest, ChecksTheLargeValuesThatReadsTrust) {
  put("large", std::string(100 * kKiB, 'v'));
  db().create_snapshot("before");
  put("large", "");
  close();
  flip_bit(10);
  reopen({.trust_large_values = true});
  const ReadTxn before = db().begin_read("before");
  EXPECT_EQ(before.table().get("large").value_or("").size(), 100 * kKiB);
  EXPECT_EQ((*before.table().begin()).value.size(), 100 * kKiB);

  EXPECT_TRUE(fails_with(Errc::corrupt, "large", [&] { backup(db(), copy_path(), "before"); }));
  EXPECT_TRUE(fails_with(Errc::corrupt, "large", [&] { db().restore_snapshot("before"); }));
  EXPECT_FALSE(db().verify().ok());
  discard();
}

TEST_F(BackupTest, LeavesNothingBehindWhenItIsStoppedOrMeetsDamage) {
  fill(3000);
  const auto stop = [](std::uint64_t done, std::uint64_t) {
    if (done > 1000) throw std::range_error("stop");
  };
  EXPECT_THROW(backup(db(), copy_path(), {}, stop), std::range_error);
  close();
  flip_bit(20);
  EXPECT_TRUE(fails_with(Errc::corrupt, "page 20", [&] { backup(db(), copy_path()); }));
  EXPECT_TRUE(fails_with(std::errc::no_such_file_or_directory, "none/copy.db",
                         [&] { backup(db(), dir() / "none/copy.db"); }));
  EXPECT_EQ(std::distance(fs::directory_iterator(dir().path()), {}), 2);
  discard();
}

TEST_F(BackupTest, FollowsAChainOfRandomIncrements) {
  Choices choices(seed());
  Model model;
  reopen({.comparators = test_comparators()}).create_snapshot("0");
  backup(db(), copy_path(), "0");
  Database copy = Database::open(copy_path(), {.comparators = test_comparators()});
  for (int round = 1; round <= 25; ++round) {
    db().write([&](WriteTxn& txn) { Edits(choices, txn, model, {}).run(choices.below(120)); });
    db().create_snapshot(std::to_string(round));
    apply(copy, increment(std::to_string(round - 1), std::to_string(round)));
    ASSERT_NO_THROW(model.check(copy.begin_read()));
    if (round % 10 == 0) copy.compact();
  }
  require_sound(copy);
}

TEST_F(BackupTest, RefusesAnIncrementThatIsDamagedForeignOrOutOfOrder) {
  for (const char* name : {"a", "b", "c"}) {
    put(name, "value");
    db().create_snapshot(name);
  }
  backup(db(), copy_path(), "a");
  Database copy = Database::open(copy_path());
  const auto refuses = [&](Database& target, const std::string& bytes, const char* words) {
    return fails_with(Errc::invalid_argument, words, [&] { apply(target, bytes); });
  };
  const std::string first = increment("a", "b");
  for (std::size_t at = 0; at < first.size(); ++at) {
    ASSERT_TRUE(refuses(copy, first.substr(0, at), "cut short"));
    ASSERT_TRUE(refuses(
        copy, std::string(first).replace(at, 1, 1, static_cast<char>(first[at] ^ 4)), "unchanged"));
  }
  EXPECT_TRUE(refuses(copy, increment("b", "c"), "out of order"));
  EXPECT_TRUE(refuses(db(), first, "made by a backup"));
  copy.create_snapshot("own");
  backup(copy, dir() / "second.db", "own");
  Database second = Database::open(dir() / "second.db");
  EXPECT_TRUE(refuses(second, first, "another store"));
  apply(copy, first);
  copy.write([](WriteTxn& txn) { txn.table().put("own", "change"); });
  EXPECT_TRUE(refuses(copy, increment("b", "c"), "changed since"));
}

TEST_F(BackupTest, ACopyOfABackupTakesItsIncrementsAndSkipsThoseThatItHas) {
  for (const char* name : {"a", "b", "c", "d"}) {
    put(name, "value");
    db().create_snapshot(name);
  }
  backup(db(), dir() / "full.db", "a");
  backup(Database::open(dir() / "full.db"), copy_path());
  Database copy = Database::open(copy_path());
  const std::string partly = increment("a", "b") + increment("b", "c");
  const auto skips_in = [&](const std::string& chain) {
    std::string skips;
    for (std::istringstream input(chain); input.peek() != EOF;) {
      skips += apply_increment(copy, input).was_skipped ? 'y' : 'n';
    }
    return skips;
  };
  EXPECT_EQ(skips_in(partly), "nn");
  EXPECT_EQ(skips_in(partly + increment("c", "d")), "yyn");
  EXPECT_EQ(copy.read([](const ReadTxn& txn) { return txn.table().size(); }), 4);
}

TEST_F(BackupTest, KnowsASnapshotWhoseIdLooksLikeTheNumberOfACommit) {
  put("apple", "red");
  backup(db(), dir() / "full.db");
  Database full = Database::open(dir() / "full.db");
  // Release 1 drew all bits of a snapshot's id at random.
  const Origin origin{{1, 2}, {kCommitIdLimit.value / 3, 5}};
  WriteTxn txn = full.begin_write();
  detail::Internals::state(txn).commit({.origin = origin});
  backup(full, copy_path());
  EXPECT_TRUE(detail::Internals::newest_meta(Database::open(copy_path()))->origin == origin);
}

TEST_F(BackupTest, KeepsTheSizeLimitAndCountsTheSnapshotsThatItLeavesOut) {
  reopen({.size_limit = 100 * kKiB}).create_snapshot("a");
  db().create_snapshot("b");
  EXPECT_EQ(backup(db(), dir() / "newest.db").snapshots_left_out, 2);
  EXPECT_EQ(backup(db(), copy_path(), "a").snapshots_left_out, 0);
  Database copy = Database::open(copy_path());
  EXPECT_EQ(copy.stats().size_limit, 100 * kKiB);

  reopen({.size_limit = 0});
  fill(5000);
  db().create_snapshot("c");
  apply(copy, increment("a", "c"));
  EXPECT_EQ(copy.read([](const ReadTxn& txn) { return txn.table().size(); }), 5000);
}

}  // namespace
}  // namespace coppice::test
