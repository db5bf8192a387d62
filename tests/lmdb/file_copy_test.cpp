// Copying the data file from front to back under a read transaction, as LMDB's backup scripts do.

#include <sys/stat.h>

#include <cstdlib>
#include <fstream>
#include <map>

#include "lmdb/client.hpp"
#include "support/child.hpp"
#include "support/choices.hpp"

namespace coppice::test {
namespace {

using Records = std::map<std::string, std::string>;

class LmdbFileCopyTest : public LmdbTest {
 protected:
  /// Changes a few records, or now and then erases them all, so that the file would be cut.
  void change(Database& db) {
    Records records = history_.empty() ? Records() : history_.rbegin()->second;
    WriteTxn txn = db.begin_write();
    MutableTable table = txn.table();
    if (choices.one_in(12)) {
      table.clear();
      records.clear();
    }
    for (std::size_t left = 1 + choices.below(30); left-- > 0;) {
      const std::string key = std::to_string(choices.below(400));
      const std::size_t size = choices.one_in(15) ? 150'000 : 200;
      records[key] = std::to_string(txn.commit_id()) + std::string(choices.below(size), 'v');
      table.put(key, records[key]);
    }
    history_[txn.commit().commit] = std::move(records);
  }

  /// Reads the file in pieces, between which `db` commits, and checks the copy.
  void copy_beside(Database& db) {
    history_.erase(history_.begin(), std::prev(history_.end()));
    std::string copy;
    for (std::size_t piece = 4096;; piece = 4096 * (1 + choices.below(copy.size() / 4096))) {
      for (std::size_t left = copy.size() > 500'000 ? 0 : choices.below(5); left-- > 0;) change(db);
      if (choices.one_in(6)) db.sync();
      std::ifstream source(file(), std::ios::binary);
      std::string bytes(piece, '\0');
      source.seekg(std::ssize(copy)).read(bytes.data(), std::ssize(bytes));
      copy.append(bytes, 0, static_cast<std::size_t>(source.gcount()));
      if (!source) break;
    }
    const TempDir folder(TempDir::Where::memory);
    write_file(folder / "copy", copy);
    const Database copied = Database::open(folder / "copy", {.read_only = choices.one_in(2)});
    ASSERT_TRUE(copied.verify().ok());
    const ReadTxn txn = copied.begin_read();
    Records records;
    Cursor cursor = txn.table().cursor();
    for (bool more = cursor.first(); more; more = cursor.next()) {
      records.emplace(cursor.key(), cursor.value());
    }
    ASSERT_TRUE(records == history_.at(txn.commit_id()));
  }

  /// Copies the file again and again, each time under a new reader of the process `reader`.
  void check_copies(const std::function<void()>& prepare_reader) {
    for (const Durability durability : {Durability::full, Durability::relaxed}) {
      Database db = Database::open(file(), {.durability = durability});
      std::filesystem::permissions(dir.path(), std::filesystem::perms{0755});
      std::filesystem::permissions(file(), std::filesystem::perms{0644});
      Child reader([&](const Line& parent) {
        prepare_reader();
        open(MDB_RDONLY);
        while (parent.receive() != 0) {
          MDB_txn* const txn = begin(MDB_RDONLY);
          parent.send();
          parent.receive();
          mdb.txn_abort(txn);
          parent.send();
        }
      });
      for (std::size_t round = 0; round < scaled(20) && !HasFatalFailure(); ++round) {
        for (std::size_t left = 3 + choices.below(10); left-- > 0;) change(db);
        reader.send(1);
        reader.receive();
        copy_beside(db);
        reader.send();
        reader.receive();
      }
      reader.send(0);
      EXPECT_TRUE(reader.succeeds());
    }
  }

  /// The size of the file after many commits beside one reader.
  std::uintmax_t size_beside_a_reader() {
    open(MDB_NOTLS | MDB_NOSYNC);
    MDB_txn* const reader = begin(MDB_RDONLY);
    for (int i = 0; i < 1000; ++i) commit_one("count", std::to_string(i));
    mdb.txn_abort(reader);
    return std::filesystem::file_size(file());
  }

  Choices choices{seed()};

 private:
  std::map<std::uint64_t, Records> history_;  ///< By commit.
};

TEST_F(LmdbFileCopyTest, ACopyUnderAReaderIsOneWholeCommit) {
  check_copies([] {});
}

TEST_F(LmdbFileCopyTest, ACopyUnderAReaderThatMayNotWriteTheLockFileIsOneWholeCommit) {
  if (!is_privileged()) GTEST_SKIP() << "it takes root to become another user";
  check_copies(become_nobody);
}

TEST_F(LmdbFileCopyTest, TheFileIsNotCutUnderAReaderEvenByCompactionOrAClose) {
  open();
  commit_one("large", std::string(3'000'000, 'v'));
  commit_one("large", "");
  const std::uintmax_t size = std::filesystem::file_size(file());
  MDB_txn* const reader = begin(MDB_RDONLY);
  EXPECT_THAT(Database::open(file()).compact().unfinished,
              testing::HasSubstr("a reader in process"));
  EXPECT_GE(std::filesystem::file_size(file()), size);
  mdb.txn_abort(reader);
  Database::open(file()).compact();
  EXPECT_LT(std::filesystem::file_size(file()), 100'000);
}

TEST_F(LmdbFileCopyTest, ReportsCountAllThatAReaderHolds) {
  open(MDB_NOTLS | MDB_NOSYNC);
  MDB_txn* const reader = begin(MDB_RDONLY);
  for (int i = 0; i < 100; ++i) commit_one("count", std::to_string(i));
  const Database db = Database::open(file());
  EXPECT_GE(db.readers().readers.at(0).held_bytes, 99 * 4096);
  EXPECT_GE(db.stats().held_bytes, 99 * 4096);
  mdb.txn_abort(reader);
}

TEST_F(LmdbFileCopyTest, PagesAreReusedOnceTheReaderHasEnded) {
  const std::uintmax_t size = size_beside_a_reader();
  EXPECT_GT(size, 4'000'000);
  for (int i = 0; i < 1000; ++i) commit_one("count", std::to_string(i));
  EXPECT_LE(std::filesystem::file_size(file()), size);
}

TEST_F(LmdbFileCopyTest, AnEnvironmentVariableGivesBoundedGrowthInstead) {
  EXPECT_TRUE(Child([&](const Line& /*parent*/) {
                ::setenv("COPPICE_BOUNDED_GROWTH", "1", 1);  // NOLINT(concurrency-mt-unsafe)
                ok(size_beside_a_reader() < 200'000 ? 0 : MDB_MAP_FULL);
              }).succeeds());
}

}  // namespace
}  // namespace coppice::test
