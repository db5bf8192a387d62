// Each system call and each allocation fails in turn.

#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/no_memory.hpp"

namespace coppice::test {
namespace {

/// A store's life as numbered steps. It allocates nothing of its own while it runs.
class Life {
 public:
  explicit Life(const TempDir& dir, const std::optional<Secret>& secret = {})
      : path_(dir / "life.db"), copy_(dir / "copy.db") {
    options_.secret = secret;
  }

  /// Runs until something throws. Returns that, if it is an `Error`.
  std::optional<Error> run() {
    try {
      db_ = Database::open(path_, options_);
      write(*db_);
      db_->create_snapshot("s");
      db_->batch([this](WriteTxn& txn) { change(txn); });
      ++acknowledged_;
      read(*db_);
      db_.reset();
      db_ = Database::open(path_, options_);
      write(*db_);
      backup(*db_, copy_);
      db_->drop_snapshot("s");
      db_->compact();
      return std::nullopt;
    } catch (const Error& error) {
      return error;
    }
  }

  /// The store must be whole, have every acknowledged commit, and take another: through the same
  /// handle, unless that says to reopen.
  void check_aftermath() {
    if (!db_ || fails_with(Errc::needs_reopen, "open the store again",
                           [&] { std::ignore = db_->begin_write(); })) {
      db_ = Database::open(path_, options_);
    }
    const std::uint64_t before = acknowledged_;
    write(*db_);
    require_sound(*db_);
    const ReadTxn txn = db_->begin_read();
    const std::uint64_t rounds = txn.table("rounds").size();
    require(rounds == before + 1 || rounds == before + 2, "an acknowledged commit is lost");
    require(txn.table().size() == rounds * kPerRound, "a commit is not whole");
    if (std::filesystem::exists(copy_)) {
      require_sound(Database::open(copy_, {.secret = options_.secret}));
    }
  }

 private:
  static constexpr std::uint64_t kPerRound = 12;

  void change(WriteTxn& txn) const {
    const std::uint64_t round = txn.table("rounds").size();
    txn.table("rounds").put(std::to_string(round), large_);
    for (std::uint64_t i = 0; i < kPerRound; ++i) {
      txn.table().put(std::to_string((i * 10) + round),
                      std::string_view(large_).substr(0, i * 250));
    }
    const Savepoint undone = txn.savepoint();
    txn.table().erase(txn.table().range("2", "7"));
    txn.table("packed", {.compress_prefixes = true}).put("a key", "");
  }

  void write(Database& db) {
    db.write([this](WriteTxn& txn) { change(txn); });
    ++acknowledged_;
  }

  void read(const Database& db) const {
    const ReadTxn txn = db.begin_read();
    for (const Record record : txn.table("rounds")) {
      require(record.value == large_, "a value is wrong");
    }
    diff(db.begin_read("s"), txn, [](const Change& /*change*/) {});
    require(db.verify().ok() && db.stats().commit == txn.commit_id(), "the store is not sound");
  }

  std::filesystem::path path_;
  std::filesystem::path copy_;
  Options options_{.dirty_budget = 16 * kKiB};
  std::string large_ = value_of(1, 70 * kKiB);
  std::optional<Database> db_;
  std::uint64_t acknowledged_ = 0;
};

/// One, unless the tests are scaled down.
std::uint64_t stride() { return std::max<std::uint64_t>(1, 100 / scaled(100)); }

TEST(FaultTest, SurvivesTheFailureOfEachSystemCall) {
  for (const int error : {EIO, ENOSPC, EINTR}) {
    for (std::uint64_t delay = 0;; delay += stride()) {
      const TempDir dir(TempDir::Where::memory);
      Life life(dir);
      const OneFailure fault(error, delay);
      const std::optional<Error> failure = life.run();
      if (!fault.has_struck()) {
        ASSERT_GT(delay, 100);
        break;
      }
      ASSERT_TRUE(!failure || (error != EINTR && failure->code().value() == error))
          << "call " << delay << ": " << failure.value_or(Error({}, "")).what();
      ASSERT_NO_THROW(life.check_aftermath()) << "call " << delay << ", errno " << error;
    }
  }
}

void fail_each_allocation(const std::optional<Secret>& secret) {
  for (std::uint64_t delay = 0;; delay += stride()) {
    const TempDir dir(TempDir::Where::memory);
    Life life(dir, secret);
    std::optional<Error> failure;
    {
      const NoMemory fault(delay);
      failure = life.run();
    }
    if (!NoMemory::has_struck()) {
      ASSERT_GT(delay, 100);
      break;
    }
    // Undoing a savepoint cannot throw, so the next call reports its failure.
    ASSERT_TRUE(!failure || failure->code() == std::errc::not_enough_memory ||
                failure->code() == Errc::failed_transaction)
        << "allocation " << delay << ": " << failure.value_or(Error({}, "")).what();
    ASSERT_NO_THROW(life.check_aftermath()) << "allocation " << delay;
  }
}

TEST(FaultTest, SurvivesTheFailureOfEachAllocation) { fail_each_allocation({}); }

TEST(FaultTest, SurvivesTheFailureOfEachAllocationWhenEncrypted) {
  fail_each_allocation(test_secret());
}

using FailedWriteTest = StoreTest;

TEST_F(FailedWriteTest, StopsAHandleAfterAFailedSyncButNotItsReaders) {
  put("apple", "red");
  {
    const OneFailure fault(EIO, 0, Call::sync);
    EXPECT_TRUE(fails_with(std::errc::io_error, "cannot sync", [&] { put("apple", "green"); }));
  }
  EXPECT_EQ(get("apple"), "red");
  EXPECT_TRUE(
      fails_with(Errc::needs_reopen, "open the store again", [&] { put("apple", "blue"); }));
  EXPECT_TRUE(fails_with(Errc::needs_reopen, "open the store again", [&] { db().sync(); }));
  EXPECT_TRUE(reopen().recovery());
}

TEST_F(FailedWriteTest, NoWriterOpensANewStoreUntilItsNameIsSynced) {
  for (int opener = 0; opener < 2; ++opener) {
    const OneFailure fault(EIO, 0, Call::sync_directory);
    EXPECT_TRUE(fails_with(std::errc::io_error, "cannot sync", [&] { db(); }));
  }
  put("apple", "red");
}

}  // namespace
}  // namespace coppice::test
