// What the library leaves alone in its client's process: signals, locks, files and threads.

#include <fcntl.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <thread>

#include "coppice/database.hpp"
#include "coppice/error.hpp"
#include "lmdb/client.hpp"
#include "support/child.hpp"
#include "support/interposer.hpp"

namespace coppice::test {
namespace {

using testing::UnorderedElementsAre;

class LmdbProcessTest : public LmdbTest {
 protected:
  /// Whether a lock of that type on the whole data file can be had at once.
  [[nodiscard]] bool lock_whole_file(short type) const {
    int fd = -1;
    ok(mdb.env_get_fd(env, &fd));
    struct flock whole{.l_type = type, .l_whence = SEEK_SET};
    return ::fcntl(fd, F_SETLK, &whole) == 0;
  }

  static std::vector<std::string> names_in(const TempDir& folder) {
    std::vector<std::string> names;
    for (const auto& entry : std::filesystem::directory_iterator(folder.path())) {
      names.push_back(entry.path().filename());
    }
    return names;
  }
};

TEST_F(LmdbProcessTest, AClientCanLockTheWholeFileAndOthersStillUseTheStore) {
  for (const short type : {short{F_WRLCK}, short{F_RDLCK}}) {
    open(MDB_NOSYNC);
    ASSERT_TRUE(lock_whole_file(type));
    for (int i = 0; i < 2000; ++i) commit_one("count", std::to_string(i));
    EXPECT_LT(std::filesystem::file_size(file()), 200'000) << "no page is reused";

    Child second_copy([&](const Line& /*parent*/) {
      open();
      commit_one("second", "copy");
      ok(lock_whole_file(F_WRLCK) ? EEXIST : 0);
      ok(Database::open(file()).verify().ok() ? 0 : MDB_CORRUPTED);
    });
    EXPECT_TRUE(second_copy.succeeds());
    EXPECT_EQ(read_one("second"), "copy");
    close_all();
  }
}

TEST_F(LmdbProcessTest, AClientThatHasTheDescriptorAdmitsNoSecondLockFile) {
  open();
  ASSERT_TRUE(lock_whole_file(F_UNLCK));
  const auto expect_refusal = [](const std::string& name) {
    EXPECT_THAT([&] { std::ignore = Database::open(name); },
                testing::ThrowsMessage<Error>(testing::HasSubstr("another lock file")));
  };
  std::filesystem::rename(file(), dir / "renamed");
  expect_refusal(dir / "renamed");
  std::filesystem::rename(dir / "renamed", file());
  std::filesystem::create_directory(dir / "other");
  std::filesystem::create_hard_link(file(), dir / "other/link");
  for (int tries = 0; tries < 2; ++tries) expect_refusal(dir / "other/link");
  Database::open(file()).write([](WriteTxn& txn) { txn.table().put("apple", "red"); });
  commit_one("lime", "green");
  ASSERT_TRUE(lock_whole_file(F_WRLCK));
  ASSERT_TRUE(lock_whole_file(F_UNLCK));
  std::filesystem::remove(dir / "lock.mdb");
  expect_refusal(file());
}

TEST_F(LmdbProcessTest, AClientThatHasTheDescriptorNeverWritesBesideAUserOfAnotherMount) {
  /// No folder of that mount has a mark.
  struct OtherMount : Interposer {
    int open(const char* path, int flags, mode_t mode) override {
      return Interposer::open((flags & O_DIRECTORY) != 0 ? folder.path().c_str() : path, flags,
                              mode);
    }
    TempDir folder;
  };
  const auto open_link = [&] {
    const OtherMount mount;
    return Database::open(dir / "link");
  };
  open();
  ASSERT_TRUE(lock_whole_file(F_UNLCK));
  std::filesystem::create_hard_link(file(), dir / "link");
  const std::string large(1U << 20U, 'v');  // It is written before the commit.
  MDB_txn* txn = begin();
  ok(put(txn, kMain, "first", large));
  EXPECT_THROW(std::ignore = open_link(), Error);
  ok(mdb.txn_commit(txn));

  for (const bool has_left : {false, true}) {
    txn = begin();
    std::optional other = open_link();
    if (has_left) {
      other->write([&](WriteTxn& write) { write.table().put("other", large); });
      other.reset();
    }
    EXPECT_EQ(put(txn, kMain, "second", std::string(large.size(), 'w')), EAGAIN);
    mdb.txn_abort(txn);
  }
  close_all();
  EXPECT_TRUE(Database::open(file()).verify().ok());
}

TEST_F(LmdbProcessTest, AClientThatHasTheDescriptorStillShutsOutAnExclusiveOpener) {
  open();
  ASSERT_TRUE(lock_whole_file(F_UNLCK));
  EXPECT_THROW(std::ignore = Database::open(file(), {.exclusive = true}), Error);
}

TEST_F(LmdbProcessTest, ACopyIntoAClosedPipeIsAnErrorAndNoSignal) {
  open();
  commit_one("apple", "red");
  Child child([&](const Line& /*parent*/) {
    static_cast<void>(std::signal(SIGPIPE, SIG_DFL));
    std::array<int, 2> ends{};
    ok(::pipe(ends.data()) | ::close(ends[0]));
    ok(mdb.env_copyfd2(env, ends[1], MDB_CP_COMPACT) == EPIPE ? 0 : EINVAL);
  });
  EXPECT_TRUE(child.succeeds());
}

TEST_F(LmdbProcessTest, ACopyThatIsKilledLeavesNothingBehind) {
  open();
  commit_one("large", std::string(1U << 20U, 'v'));
  const TempDir scratch;
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  Child child([&](const Line& /*parent*/) {
    ::setenv("TMPDIR", scratch.path().c_str(), 1);  // NOLINT(concurrency-mt-unsafe)
    ok(mdb.env_copyfd(env, ends[1]));
  });
  char byte = 0;
  ASSERT_EQ(::read(ends[0], &byte, 1), 1);  // The copy is whole, and stuck in the pipe.
  std::size_t in_scratch = 0;
  for (const auto& fd :
       std::filesystem::directory_iterator("/proc/" + std::to_string(child.pid()) + "/fd")) {
    if (read_symlink(fd).parent_path() == canonical(scratch.path())) ++in_scratch;
  }
  EXPECT_EQ(in_scratch, 1);
  EXPECT_TRUE(child.kill());
  for (const int end : ends) ::close(end);
  EXPECT_THAT(names_in(scratch), UnorderedElementsAre());
  EXPECT_THAT(names_in(dir), UnorderedElementsAre("data.mdb", "lock.mdb"));
}

TEST_F(LmdbProcessTest, ASyncWithNothingToDoWaitsForNoWriter) {
  open();
  commit_one("apple", "red");
  MDB_txn* const txn = begin();
  std::jthread([&] { EXPECT_EQ(mdb.env_sync(env, 1), MDB_SUCCESS); }).join();
  mdb.txn_abort(txn);
}

TEST_F(LmdbProcessTest, AThreadThatWouldWaitForItselfGetsAnErrorByAnyPathToTheStore) {
  std::filesystem::create_directory_symlink(dir.path(), dir / "link");
  for (const unsigned flags : {unsigned{MDB_NOSYNC}, unsigned{MDB_NOSYNC | MDB_NOLOCK}}) {
    EXPECT_TRUE(Child([&](const Line& /*parent*/) {
                  ::alarm(20);
                  open(flags);
                  commit_one("apple", "red");
                  MDB_txn* const first = begin();
                  MDB_txn* second = nullptr;
                  ok(mdb.txn_begin(env, nullptr, 0, &second) == EDEADLK ? 0 : EINVAL);
                  ok(mdb.env_sync(env, 1));
                  MDB_env* const other = create();
                  ok(mdb.env_open(other, (dir / "link").c_str(), flags, 0600));
                  if ((flags & MDB_NOLOCK) == 0) {
                    ok(mdb.txn_begin(other, nullptr, 0, &second) == EDEADLK ? 0 : EINVAL);
                  }
                  ok(mdb.env_sync(other, 1) | mdb.env_copy(other, TempDir().path().c_str()));
                  ok(put(first, kMain, "lime", "green") | mdb.txn_commit(first));
                  env = other;
                  commit_one("fig", "blue");
                }).succeeds());
  }
}

TEST_F(LmdbProcessTest, AnotherThreadWaitsForTheWriterButItsSyncDoesNot) {
  open(MDB_NOSYNC);
  commit_one("apple", "red");
  MDB_txn* const txn = begin();
  std::jthread([&] { EXPECT_EQ(mdb.env_sync(env, 1), MDB_SUCCESS); }).join();
  std::jthread second([&] { commit_one("apple", "second"); });
  ok(put(txn, kMain, "apple", "first") | mdb.txn_commit(txn));
  second.join();
  EXPECT_EQ(read_one("apple"), "second");
}

TEST_F(LmdbProcessTest, ThreadsShareOneSnapshot) {
  open();
  MDB_txn* txn = begin();
  const std::array tables{table(txn, "a"), table(txn, "b"), table(txn, "c")};
  for (const MDB_dbi dbi : tables) ok(put(txn, dbi, "key", "value"));
  ok(mdb.txn_commit(txn));
  for (int round = 0; round < 200; ++round) {
    txn = begin(MDB_RDONLY);
    const auto read = [&](MDB_dbi dbi) {
      EXPECT_EQ(find(txn, dbi, "key"), MDB_SUCCESS);
      EXPECT_EQ(keys(txn, kMain).size(), tables.size());
    };
    {
      const std::array readers{std::jthread(read, tables[0]), std::jthread(read, tables[1]),
                               std::jthread(read, tables[2])};
    }
    mdb.txn_abort(txn);
  }
}

TEST_F(LmdbProcessTest, TheFreeListNamesThePagesOutOfUse) {
  open();
  commit_one("large", std::string((100 * 4096) - 2000, 'v'));
  commit_one("large", "");
  MDB_txn* const txn = begin(MDB_RDONLY);
  MDB_cursor* const cursor = cursor_on(txn, 0);
  MDB_val key{};
  MDB_val pages{};
  ok(mdb.cursor_get(cursor, &key, &pages, MDB_NEXT));
  EXPECT_EQ(*static_cast<const std::size_t*>(pages.mv_data), 101);
  EXPECT_EQ(pages.mv_size, 102 * sizeof(std::size_t));
  EXPECT_EQ(mdb.cursor_get(cursor, &key, &pages, MDB_NEXT), MDB_NOTFOUND);
  mdb.cursor_close(cursor);
  mdb.txn_abort(txn);
}

}  // namespace
}  // namespace coppice::test
