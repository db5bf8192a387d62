#include <sys/stat.h>

#include <future>

#include "os/process.hpp"
#include "support/child.hpp"
#include "support/fixture.hpp"
#include "support/host.hpp"

namespace coppice::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;
using WatchTest = StoreTest;

/// Returns the keys that one call visits.
std::vector<std::string> next_keys(Watcher& watcher) {
  std::vector<std::string> keys;
  const bool has_visited = watcher.next([&](const Change& c) { keys.emplace_back(c.key); }, 0ms);
  EXPECT_EQ(has_visited, !keys.empty());
  return keys;
}

TEST_F(WatchTest, ReturnsAtOnceForACommitThatIsThereAndOtherwiseSleepsWithoutPolling) {
  put("a", "");
  put("b", "");
  EXPECT_EQ(db().wait_for_commit(0, 0ms), 2);
  const long before = count_sleeps();
  EXPECT_EQ(db().wait_for_commit(2, 300ms), std::nullopt);
  EXPECT_LT(count_sleeps() - before, os::back_end() == os::BackEnd::portable ? 150 : 5);
}

TEST_F(WatchTest, OneThatFindsNothingAgainAndAgainPausesButMissesNothing) {
  reopen({.durability = Durability::relaxed});
  Watcher watcher(db().begin_read(), {.table = "quiet"});
  const auto sleeps_in_next = [&](bool is_expected) {
    const long before = count_sleeps();
    EXPECT_EQ(watcher.next([](const Change&) {}, is_expected ? 1h : 0ms), is_expected);
    return count_sleeps() - before;
  };
  const auto touch = [&] {
    db().write([&](WriteTxn& txn) { txn.table("quiet").put(key_of(txn.commit_id()), ""); });
  };
  for (std::uint64_t i = 0; i < 50; ++i) {
    put(key_of(i), "");
    sleeps_in_next(false);
  }
  touch();
  EXPECT_GE(sleeps_in_next(true), 1);
  touch();
  EXPECT_EQ(sleeps_in_next(true), 0);
}

TEST_F(WatchTest, ADiffHandsOutOneChangeAtATimeUntilASnapshotEnds) {
  fill(3, "dropped");
  const ReadTxn before = db().begin_read();
  EXPECT_FALSE(wait_for_snapshot(before, 0ms));
  db().write([](WriteTxn& txn) {
    txn.drop_table("dropped");
    txn.table().put("apple", "red");
  });
  ReadTxn after = wait_for_snapshot(before).value();  // NOLINT(*-optional-access): it throws.

  std::vector<std::string> found;
  Diff whole(before, after);
  while (const std::optional<Change> change = whole.next()) {
    found.push_back(std::string(change->table) + (change->after ? "+" : "-"));
  }
  EXPECT_THAT(found, ElementsAre("+", "dropped-", "dropped-", "dropped-"));
  EXPECT_FALSE(whole.next());

  Diff part(before, after, {.table = "dropped"});
  EXPECT_EQ(part.next().value_or(Change{}).key, key_of(0));
  after.abort();
  EXPECT_TRUE(fails_with(Errc::stale_handle, "has ended", [&] { static_cast<void>(part.next()); }));
}

TEST_F(WatchTest, ADiffNeverStepsOverDamage) {
  const ReadTxn before = db().begin_read();
  put("large", std::string(kMiB, 'x'));
  put("small", "");
  flip_bit(100);
  const ReadTxn after = db().begin_read();
  Diff changes(before, after);
  for (int tries = 0; tries < 2; ++tries) {
    EXPECT_TRUE(fails_with(Errc::corrupt, "large", [&] { static_cast<void>(changes.next()); }));
  }
  discard();
}

// A lost wake-up costs five seconds, so these rounds would take far beyond the minute for which a
// parent listens to its child.
TEST_F(WatchTest, IsWokenByEachCommitOfAnotherProcess) {
  constexpr std::uint64_t kRounds = 300;
  reopen({.durability = Durability::relaxed});
  const auto play = [&](std::uint64_t first) {
    for (std::uint64_t seen = first; seen < kRounds; seen += 2) {
      if (seen != 0 && db().wait_for_commit(seen - 1) != seen) throw std::runtime_error("missed");
      put("key", key_of(seen));
    }
  };
  const Child other([&](const Line& /*parent*/) { play(1); });
  const Child player([&](const Line& parent) {
    play(0);
    parent.send(*db().wait_for_commit(kRounds - 1));  // NOLINT(bugprone-unchecked-optional-access)
  });
  EXPECT_EQ(player.receive(), kRounds);
}

TEST_F(WatchTest, AnotherThreadCancelsAWait) {
  put("key", "");
  const Child waiter([&](const Line& parent) {
    for (int round = 0; round < 100; ++round) {
      std::stop_source stop;
      auto wait = std::async([&] { return db().wait_for_commit(1, 1h, stop.get_token()); });
      std::this_thread::sleep_for(round * 10us);
      stop.request_stop();
      if (wait.get()) return;
    }
    parent.send(1);
  });
  EXPECT_EQ(waiter.receive(), 1);
}

TEST_F(WatchTest, AReaderWithoutWritePermissionSeesCommitsToo) {
  if (!is_privileged()) GTEST_SKIP() << "it needs another user";
  put("a", "");
  ASSERT_EQ(::chmod(dir().path().c_str(), 0755), 0);
  const Child guest([&](const Line& parent) {
    become_nobody();
    Watcher watcher(Database::open(path(), {.read_only = true}).begin_read());
    parent.send();
    watcher.next([&](const Change& change) { parent.send(change.key.size()); });
  });
  guest.receive();
  put("three", "");
  EXPECT_EQ(guest.receive(), 5);
}

TEST_F(WatchTest, ASlowWatcherSeesSeveralCommitsAsOneAndHoldsOneSnapshot) {
  Watcher watcher(db().begin_read());
  put("kept", "1");
  put("brief", "");
  put("kept", "2");
  db().write([](WriteTxn& txn) { txn.table().erase("brief"); });
  EXPECT_THAT(next_keys(watcher), ElementsAre("kept"));
  EXPECT_EQ(watcher.snapshot().table().get("kept"), "2");
  EXPECT_THAT(next_keys(watcher), IsEmpty());
  EXPECT_EQ(db().readers().readers.size(), 1);
}

TEST_F(WatchTest, HandsOutOnlyItsTableAndPrefixButFollowsEveryCommit) {
  Watcher watcher(db().begin_read(), {.table = "fruit", .prefix = "a"});
  put("apple", "");
  EXPECT_THAT(next_keys(watcher), IsEmpty());
  EXPECT_EQ(watcher.snapshot().commit_id(), 1);
  db().write([](WriteTxn& txn) {
    for (const char* const key : {"apricot", "banana"}) txn.table("fruit").put(key, "");
  });
  EXPECT_THAT(next_keys(watcher), ElementsAre("apricot"));
}

TEST_F(WatchTest, ReadsNoLeafThatIsFarFromWhatItWatches) {
  const Database own = Database::open(path(), {.hash_every_read = true});
  Watcher watcher(own.begin_read(), {.table = "watched", .prefix = key_of(1000).substr(0, 15)});
  fill(5000, "watched");
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 300; ++i) static_cast<void>(txn.table("other " + key_of(i)));
  });
  std::size_t damaged = 0;
  for (std::uint64_t page = 0; page < file_size() / (4 * kKiB); ++page) {
    const PageInfo info = inspect_page(db().begin_read(), page);
    if (info.kind != PageKind::leaf) continue;
    const std::string& last = info.entries.back().key;
    if (last == "watched" || (last > key_of(900) && last < key_of(1100))) continue;
    flip_bit(page);
    ++damaged;
  }
  EXPECT_GT(damaged, 100);
  EXPECT_EQ(next_keys(watcher).size(), 10);
  discard();
}

std::string key_of_few_bytes(Choices& choices, std::uint64_t longest) {
  static constexpr std::array kBytes{'\0', 'a', 'b', '\xFF'};
  std::string key(choices.below(longest + 1), '\0');
  for (char& byte : key) byte = choices.among(kBytes);
  return key;
}

void change_at_random(Choices& choices, MutableTable table) {
  if (choices.one_in(20)) table.clear();
  for (std::uint64_t left = choices.one_in(2) ? 300 : 10; left != 0; --left) {
    table.put(key_of_few_bytes(choices, 7), value_of(choices.below(5), 200));
    if (choices.one_in(3)) table.erase(key_of_few_bytes(choices, 7));
  }
}

TEST_F(WatchTest, HandsOutWhatDiffHasWithItsPrefixInEveryKindOfTable) {
  Choices choices(seed());
  const std::vector<TableOptions> kinds = {
      {},
      {.key_order = order::descending},
      {.key_order = order::from_end},
      {.duplicates = Duplicates::sorted},
      {.key_order = order::descending, .duplicates = Duplicates::fixed_width},
      {.compress_prefixes = true}};
  reopen({.durability = Durability::relaxed});
  for (const TableOptions& kind : kinds) {
    db().write([](WriteTxn& txn) { txn.drop_table("table"); });
    for (std::size_t round = 0; round < scaled(40); ++round) {
      const std::string prefix = key_of_few_bytes(choices, 3);
      const ReadTxn before = db().begin_read();
      Watcher watcher(db().begin_read(), {.prefix = prefix});
      db().write([&](WriteTxn& txn) { change_at_random(choices, txn.table("table", kind)); });
      std::vector<std::string> expected;
      diff(before, db().begin_read(), [&](const Change& change) {
        if (change.key.starts_with(prefix)) expected.emplace_back(change.key);
      });
      ASSERT_EQ(next_keys(watcher), expected);
    }
  }
}

TEST_F(WatchTest, AVisitorThatThrowsLosesNoChange) {
  Watcher watcher(db().begin_read());
  put("key", "");
  EXPECT_THROW(watcher.next([](const Change&) { throw std::logic_error("no"); }), std::logic_error);
  EXPECT_THAT(next_keys(watcher), ElementsAre("key"));
}

TEST_F(WatchTest, EndsWithAnErrorOnceNoOpenerCanReachItsStore) {
  namespace fs = std::filesystem;
  const std::string folder = dir() / "folder";
  const std::string store = folder + "/a.db";
  const std::string link = dir() / "current.db";
  const auto make = [](const std::string& name) { std::ignore = Database::open(name); };
  const std::vector<std::pair<std::string, std::function<void()>>> losses{
      {store, [&] { fs::remove_all(folder); }},
      {store, [&] { fs::rename(store, folder + "/b.db"); }},
      {store, [&] { make(folder + "/b.db"), fs::rename(folder + "/b.db", store); }},
      {link, [&] {
         make(folder + "/b.db"), fs::remove(link), fs::create_symlink(folder + "/b.db", link);
       }}};
  fs::create_symlink(store, link);
  for (const auto& [name, lose] : losses) {
    fs::remove_all(folder);
    fs::create_directory(folder);
    Database own = Database::open(name);
    Watcher watcher(own.begin_read());
    put_into(own, "last");
    lose();
    const auto next = [&] { return watcher.next([](const Change&) {}, std::chrono::seconds(0)); };
    EXPECT_TRUE(next()) << "what was committed is still handed out";
    EXPECT_TRUE(fails_with(Errc::needs_reopen, "replaced", next));
    EXPECT_TRUE(
        fails_with(Errc::needs_reopen, "replaced", [&] { std::ignore = own.wait_for_commit(9); }));
  }
}

TEST_F(WatchTest, GoesOnWhenItsWholeFolderIsRenamed) {
  std::filesystem::create_directory(dir() / "old");
  const Database own = Database::open(dir() / "old/a.db");
  std::filesystem::rename(dir() / "old", dir() / "new");
  EXPECT_EQ(own.wait_for_commit(0, std::chrono::seconds(0)), std::nullopt);
}

}  // namespace
}  // namespace coppice::test
