// Files, flags, map sizes, readers and copies.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <thread>
#include <utility>

#include "lmdb/client.hpp"
#include "lmdb/transcript.hpp"
#include "support/child.hpp"

namespace coppice::test {
namespace {

using LmdbEnvironmentTest = LmdbTest;
using testing::ElementsAre;

std::string reader_list(MDB_env* env) {
  std::string text;
  const auto append = [](const char* line, void* out) {
    static_cast<std::string*>(out)->append(line);
    return 0;
  };
  ok(Library::ours().reader_list(env, append, &text));
  return text;
}

TEST_F(LmdbEnvironmentTest, SharesItsStoreWithTheCppApi) {
  open();
  commit_one("apple", "red");
  Database::open(file()).write([](WriteTxn& txn) { txn.table().put("lime", "green"); });
  EXPECT_EQ(read_one("lime"), "green");
  EXPECT_FALSE(std::filesystem::exists(file() + "-lock"));
  EXPECT_EQ(std::filesystem::status(dir / "lock.mdb").permissions(), std::filesystem::perms{0640});
}

TEST_F(LmdbEnvironmentTest, GivesBackWhatItsClientHasSet) {
  int context = 0;
  MDB_env* const fresh = create();
  ok(mdb.env_set_maxreaders(fresh, 100'000));
  ok(mdb.env_set_userctx(fresh, &context));
  ok(mdb.env_set_assert(fresh, nullptr));
  ok(mdb.env_open(env = fresh, dir.path().c_str(), 0, 0600));
  unsigned readers = 0;
  const char* path = nullptr;
  ok(mdb.env_get_maxreaders(env, &readers));
  ok(mdb.env_get_path(env, &path));
  EXPECT_EQ(readers, 100'000);
  EXPECT_EQ(path, dir.path());
  EXPECT_EQ(mdb.env_get_userctx(env), &context);

  MDB_txn* const txn = begin();
  MDB_cursor* const cursor = cursor_on(txn, kMain);
  EXPECT_EQ(mdb.txn_env(txn), env);
  EXPECT_EQ(mdb.cursor_txn(cursor), txn);
  EXPECT_EQ(mdb.cursor_dbi(cursor), kMain);
  ok(mdb.set_relfunc(txn, kMain, nullptr));
  EXPECT_EQ(mdb.set_relctx(txn, kMain + 1, nullptr), EINVAL);
  mdb.txn_abort(txn);
}

TEST(LmdbLibraryTest, HasLmdbsVersionLimitAndNamesOfCodes) {
  const auto describe = [](const Library& mdb) {
    std::array<int, 2> version{};
    mdb.version(version.data(), &version[1], nullptr);
    std::vector<std::string> names{mdb.strerror(ENOENT)};
    for (int code = MDB_KEYEXIST; code <= MDB_BAD_DBI; ++code) {
      const std::string_view words = mdb.strerror(code);
      names.emplace_back(words.substr(0, words.find(':')));
    }
    return std::tuple(version, mdb.env_get_maxkeysize(nullptr), names);
  };
  EXPECT_EQ(describe(Library::ours()), describe(Library::real()));
}

TEST_F(LmdbEnvironmentTest, MakesAStoreOfAnEmptyFile) {
  for (const unsigned flags : {0U, unsigned{MDB_NOLOCK}}) {
    write_file(file(), "");
    open(flags);
    commit_one("apple", "red");
    close_all();
  }
}

TEST_F(LmdbEnvironmentTest, LeavesARealLmdbFileAndItsLockFileAlone) {
  const Library& real = Library::real();
  MDB_env* theirs = nullptr;
  ok(real.env_create(&theirs));
  ok(real.env_open(theirs, dir.path().c_str(), 0, 0600));
  real.env_close(theirs);
  const std::string before = read_file(file()) + read_file(dir / "lock.mdb");
  EXPECT_EQ(mdb.env_open(create(), dir.path().c_str(), 0, 0600), MDB_INVALID);
  EXPECT_EQ(read_file(file()) + read_file(dir / "lock.mdb"), before);
  std::filesystem::remove(file());
}

TEST_F(LmdbEnvironmentTest, ReportsDamageAsCorruption) {
  open();
  commit_one("apple", "red and round");
  close_all();
  std::string bytes = read_file(file());
  bytes[bytes.find("red and round")] ^= 1;
  write_file(file(), bytes);
  open();
  MDB_txn* const txn = begin(MDB_RDONLY);
  EXPECT_EQ(find(txn, kMain, "apple"), MDB_CORRUPTED);
  mdb.txn_abort(txn);
  std::filesystem::remove(file());
}

TEST_F(LmdbEnvironmentTest, ReadsFlagsBackAsSet) {
  open(MDB_WRITEMAP | MDB_MAPASYNC | MDB_NORDAHEAD);
  ok(mdb.env_set_flags(env, MDB_NOSYNC, 1));
  ok(mdb.env_set_flags(env, MDB_MAPASYNC, 0));
  EXPECT_EQ(mdb.env_set_flags(env, MDB_NOLOCK, 1), EINVAL);
  unsigned flags = 0;
  ok(mdb.env_get_flags(env, &flags));
  EXPECT_EQ(flags, MDB_WRITEMAP | MDB_NOSYNC | MDB_NORDAHEAD);
}

TEST_F(LmdbEnvironmentTest, SyncsEachCommitUnlessToldNotTo) {
  // A meta names the durable commit that it was built on.
  const auto durable_before_another_commit = [&] {
    commit_one("another", "commit");
    std::uint64_t durable = 0;
    const ReadTxn txn = Database::open(file(), {.read_only = true}).begin_read();
    for (const std::uint64_t page : {0U, 1U, 2U}) {
      durable = std::max(durable, inspect_page(txn, page).metas.at(0).durable_commit);
    }
    return durable;
  };
  open(MDB_NOMETASYNC);
  commit_one("apple", "red");
  ok(mdb.env_set_flags(env, MDB_NOSYNC, 1));
  EXPECT_EQ(durable_before_another_commit(), 1);
  ok(mdb.env_sync(env, 0));
  EXPECT_EQ(durable_before_another_commit(), 1);
  MDB_txn* const txn = begin();
  ok(mdb.env_sync(env, 1));
  mdb.txn_abort(txn);
  EXPECT_EQ(durable_before_another_commit(), 3);
}

TEST_F(LmdbEnvironmentTest, CountsOnlyCommitsThatChangeSomething) {
  open(0, 1U << 20U);
  ok(mdb.txn_commit(begin()));
  EXPECT_EQ(info().me_last_txnid, 0);
  MDB_txn* const txn = begin();
  MDB_txn* const child = begin(0, txn);
  ok(put(child, kMain, "apple", "red"));
  ok(erase(child, kMain, "apple"));
  ok(mdb.txn_commit(txn));
  EXPECT_EQ(info().me_last_txnid, 1);
}

TEST_F(LmdbEnvironmentTest, AFullMapRefusesThePutItselfAndStillErases) {
  for (const std::size_t size : {std::size_t{36} << 10U, std::size_t{1'000'001}}) {
    open(MDB_NOSYNC, size);
    EXPECT_EQ(info().me_mapsize, size);
    MDB_txn* txn = begin();
    for (int i = 0; put(txn, kMain, std::to_string(i), std::string(900, 'v')) == 0; ++i) {
      ok(mdb.txn_commit(txn));
      txn = begin();
    }
    EXPECT_EQ(mdb.txn_commit(txn), MDB_BAD_TXN);
    EXPECT_LE(std::filesystem::file_size(file()), size);
    txn = begin();
    ok(erase(txn, kMain, "0"));
    ok(mdb.txn_commit(txn));

    txn = begin();
    EXPECT_EQ(put(txn, kMain, "large", std::string(size, 'v')), MDB_MAP_FULL);
    EXPECT_EQ(mdb.env_set_mapsize(env, 4 * size), EINVAL);
    mdb.txn_abort(txn);
    ok(mdb.env_set_mapsize(env, 4 * size));
    commit_one("large", std::string(size, 'v'));
    close_all();
    std::filesystem::remove(file());
  }
}

TEST_F(LmdbEnvironmentTest, TellsOthersThatTheMapHasGrown) {
  MDB_env* const small = open(0, 100'000);
  open(0, 5'000'000);
  commit_one("large", std::string(200'000, 'v'));
  env = small;
  MDB_txn* txn = nullptr;
  EXPECT_EQ(mdb.txn_begin(env, nullptr, MDB_RDONLY, &txn), MDB_MAP_RESIZED);
  EXPECT_EQ(mdb.txn_begin(env, nullptr, 0, &txn), MDB_MAP_RESIZED);
  ok(mdb.env_set_mapsize(env, 0));
  EXPECT_EQ(info().me_mapsize, 5'000'000);
  commit_one("apple", "red");
}

TEST(LmdbLibraryTest, ANewStoreHasLmdbsDefaultMapSizeAsItsLimit) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    w.mdb.env_close(w.env);
    std::filesystem::remove(w.dir / "data.mdb");
    w.open(0, 0);
    for (const std::size_t size : {std::size_t{800'000}, std::size_t{1'100'000}}) {
      MDB_txn* const txn = w.begin();
      w.put(txn, 1, "large", std::string(size, 'v'));
      w.mdb.txn_abort(txn);
    }
  }));
}

TEST_F(LmdbEnvironmentTest, AStoreThatRecordsNoLimitGrowsFreely) {
  std::ignore = Database::open(file());
  open(0, 0);
  commit_one("large", std::string(8'000'000, 'v'));
  EXPECT_GT(info().me_mapsize, 8'000'000);
}

TEST_F(LmdbEnvironmentTest, TrustsLargeValuesIfItsEnvironmentVariableSaysSo) {
  open();
  commit_one("large", std::string(20'000, 'v') + "end");
  close_all();
  std::string bytes = read_file(file());
  bytes[bytes.find("vend")] ^= 1;
  write_file(file(), bytes);
  for (const bool trusts : {false, true}) {
    EXPECT_TRUE(Child([&](const Line& /*parent*/) {
                  // NOLINTNEXTLINE(concurrency-mt-unsafe)
                  ::setenv("COPPICE_TRUST_LARGE_VALUES", trusts ? "1" : "0", 1);
                  open();
                  ok(read_one("large").has_value() == trusts ? 0 : EINVAL);
                }).succeeds());
  }
  std::filesystem::remove(file());
}

TEST_F(LmdbEnvironmentTest, AResetReaderKeepsItsSlot) {
  env = create();
  ok(mdb.env_set_maxreaders(env, 1));
  ok(mdb.env_open(env, dir.path().c_str(), MDB_NOTLS, 0600));
  MDB_txn* txn = begin(MDB_RDONLY);
  EXPECT_THAT(reader_list(env), testing::EndsWith(" 0\n"));
  mdb.txn_reset(txn);
  EXPECT_THAT(reader_list(env), testing::EndsWith(" -\n"));
  EXPECT_EQ(find(txn, kMain, "apple"), EINVAL);
  EXPECT_EQ(mdb.txn_begin(env, nullptr, MDB_RDONLY, &txn), MDB_READERS_FULL);
  ok(mdb.txn_commit(txn));
  EXPECT_EQ(reader_list(env), "(no active readers)\n");
}

TEST_F(LmdbEnvironmentTest, CountsADeadReaderOnce) {
  open();
  Child reader([&](const Line& /*parent*/) {
    static_cast<void>(begin(MDB_RDONLY));
    static_cast<void>(begin(MDB_RDONLY));
  });
  ASSERT_TRUE(reader.succeeds());
  commit_one("apple", "red");
  for (const int expected : {1, 0}) {
    int dead = -1;
    ok(mdb.reader_check(env, &dead));
    EXPECT_EQ(dead, expected);
  }
}

TEST_F(LmdbEnvironmentTest, AForkedChildGoesOnWithASnapshotButNotWithTheWriter) {
  open();
  commit_one("apple", "red");
  MDB_txn* const reader = begin(MDB_RDONLY);
  MDB_txn* const writer = begin();
  ok(put(writer, kMain, "lime", "green"));
  Child child([&](const Line& /*parent*/) {
    ok(keys(reader, kMain) == std::vector<std::string>{"apple"} ? 0 : MDB_NOTFOUND);
    mdb.txn_reset(reader);
    ok(mdb.txn_renew(reader));
    ok(find(reader, kMain, "apple"));
    mdb.txn_abort(reader);
    ok(mdb.txn_commit(writer) == MDB_BAD_TXN ? 0 : EINVAL);
    close_all();
  });
  EXPECT_TRUE(child.succeeds());
  EXPECT_THAT(reader_list(env), testing::ContainsRegex(std::to_string(::getpid()) + " \\w+ 1\n"));
  ok(mdb.txn_commit(writer));
  mdb.txn_abort(reader);
}

TEST_F(LmdbEnvironmentTest, ThreadsReadWhileOneWrites) {
  open(MDB_NOSYNC);
  commit_one("count", "0");
  std::array<std::jthread, 3> readers;
  for (std::jthread& reader : readers) {
    reader = std::jthread([&](const std::stop_token& stop) {
      for (int last = 0; !stop.stop_requested();) {
        const int count = std::stoi(read_one("count").value_or("-1"));
        ASSERT_GE(count, std::exchange(last, count));
      }
    });
  }
  for (int count = 1; count < 500; ++count) commit_one("count", std::to_string(count));
}

TEST_F(LmdbEnvironmentTest, CopiesThroughAPipe) {
  open();
  MDB_txn* const txn = begin();
  const MDB_dbi fruit = table(txn, "fruit");
  ok(mdb.set_compare(txn, fruit, longest_first));
  ok(put(txn, fruit, "apple", "red"));
  ok(mdb.txn_commit(txn));
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  ok(mdb.env_copyfd2(env, ends[1], MDB_CP_COMPACT));
  ::close(ends[1]);
  std::string bytes(1U << 16U, '\0');
  bytes.resize(static_cast<std::size_t>(::read(ends[0], bytes.data(), bytes.size())));
  ::close(ends[0]);
  write_file(dir / "copy", bytes);
  EXPECT_THAT(Database::open(dir / "copy").begin_read().table_names(), ElementsAre("fruit"));
  EXPECT_EQ(mdb.env_copy(env, dir.path().c_str()), EEXIST);
}

TEST_F(LmdbEnvironmentTest, KeepsTheCallersPosixLockUnderNoLock) {
  open(MDB_NOLOCK);
  int fd = -1;
  ok(mdb.env_get_fd(env, &fd));
  struct flock whole{.l_type = F_WRLCK, .l_whence = SEEK_SET};
  ASSERT_EQ(::fcntl(fd, F_SETLK, &whole), 0);
  commit_one("apple", "red");
  ok(mdb.env_sync(env, 1));
  ok(mdb.env_copy(env, TempDir().path().c_str()));
  EXPECT_EQ(read_one("apple"), "red");
  Child rival([&](const Line& /*parent*/) { ok(::fcntl(fd, F_SETLK, &whole) < 0 ? 0 : ENOLCK); });
  EXPECT_TRUE(rival.succeeds());
  EXPECT_FALSE(std::filesystem::exists(dir / "lock.mdb"));
}

}  // namespace
}  // namespace coppice::test
