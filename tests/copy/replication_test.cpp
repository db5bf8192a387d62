#include <sys/stat.h>

#include <sstream>

#include "os/process.hpp"
#include "page/bytes.hpp"
#include "page/meta.hpp"
#include "support/damage/recorded_source.hpp"
#include "support/fixture.hpp"
#include "support/interposer.hpp"
#include "support/link.hpp"

namespace coppice::test {
namespace {

using testing::HasSubstr;

class ReplicationTest : public StoreTest {
 protected:
  [[nodiscard]] std::string copy_path() const { return dir() / "copy.db"; }
  [[nodiscard]] Database copy() const { return Database::open(copy_path()); }

  [[nodiscard]] bool is_level() { return copy().read(contents_of) == db().read(contents_of); }

  /// Returns the bytes that went both ways.
  std::uint64_t catch_up(const ReceiveOptions& receiving = {}) {
    const LinkResult result = run_link(db(), copy_path(), {.once = true}, receiving);
    EXPECT_EQ(result.source_error + result.copy_error, "");
    EXPECT_TRUE(is_level());
    EXPECT_TRUE(copy().verify().ok());
    return result.status.bytes_sent + result.status.bytes_received;
  }

  /// Calls `step` each time that the copy has confirmed a commit, until it returns false.
  LinkResult follow(const std::function<bool()>& step, const ReceiveOptions& receiving = {}) {
    std::stop_source stop;
    const auto report = [&](const ReplicationStatus& /*status*/) {
      if (!step()) stop.request_stop();
    };
    return run_link(db(), copy_path(), {.stop = stop.get_token(), .report = report}, receiving);
  }
};

Options with_custom_order() {
  const auto by_size = [](std::string_view a, std::string_view b) {
    return a.size() == b.size() ? b.compare(a) : static_cast<int>(std::ssize(a) - std::ssize(b));
  };
  return {.durability = Durability::relaxed, .comparators = {{"by size", by_size}}};
}

void change_at_random(WriteTxn& txn, Choices& choices) {
  const std::array<TableOptions, 7> kinds = {
      {{},
       {.key_order = order::descending, .compress_prefixes = true},
       {.key_order = order::integer},
       {.key_order = "by size"},
       {.duplicates = Duplicates::sorted, .value_order = order::from_end},
       {.duplicates = Duplicates::sorted, .value_order = "by size"},
       {.duplicates = Duplicates::fixed_width}}};
  const std::string name(choices.below(4), 't');
  if (choices.below(8) == 0) {
    txn.table(name).clear();
    if (!name.empty()) txn.drop_table(name);
  }
  const bool is_new = !txn.has_table(name) || (name.empty() && txn.table().empty());
  MutableTable table =
      is_new ? txn.table(name, kinds[choices.below(kinds.size())]) : txn.table(name);
  const TableOptions options = table.options();
  const bool is_multimap = options.duplicates != Duplicates::none;
  const auto any_key = [&] {
    const std::uint64_t number = choices.below(is_multimap ? 20 : 5000);
    return options.key_order == order::integer ? std::string(bytes_of(number))
                                               : std::to_string(number);
  };
  for (std::uint64_t left = choices.below(choices.below(2) == 0 ? 5 : 1500); left != 0; --left) {
    const std::size_t size = choices.below(choices.below(100) == 0 ? 9000 : 40);
    const std::uint64_t number = choices.below(5000);
    table.put(any_key(), is_multimap ? key_of(number) : value_of(number, 20 + size));
    if (choices.below(4) == 0) table.erase(any_key(), key_of(number + 1));
  }
  if (choices.below(3) == 0) table.erase(table.range(any_key(), any_key()));
}

TEST_F(ReplicationTest, KeepsTheCopyEqualThroughRandomChangesWithAndWithoutBreaks) {
  Choices choices(seed());
  reopen(with_custom_order());
  const auto change = [&] {
    for (std::uint64_t left = 1 + choices.below(3); left != 0; --left) {
      db().write([&](WriteTxn& txn) {
        change_at_random(txn, choices);
        txn.table("count").put("", key_of(txn.commit_id()));
      });
    }
  };
  for (std::size_t round = 0; round < scaled(30) && !HasFailure(); ++round) {
    change();
    const ReceiveOptions receiving{.store =
                                       choices.below(2) == 0 ? with_custom_order() : Options{}};
    std::uint64_t left = choices.below(3);
    const LinkResult result = follow(
        [&] {
          EXPECT_TRUE(is_level());
          if (left-- == 0) return false;
          change();
          return true;
        },
        receiving);
    EXPECT_EQ(result.source_error + result.copy_error, "");
    EXPECT_TRUE(copy().verify().ok());
  }
}

TEST_F(ReplicationTest, SendsLittleMoreThanWhatDiffers) {
  fill(50'000);
  db().write([](WriteTxn& txn) {
    MutableTable tags = txn.table("tags", {.duplicates = Duplicates::sorted});
    for (std::uint64_t i = 0; i < 20'000; ++i) tags.put("one key", key_of(i));
    for (std::uint64_t i = 0; i < 20; ++i) txn.table("large").put(key_of(i), value_of(i, 100'000));
  });
  const std::uint64_t whole = catch_up();
  EXPECT_LT(catch_up(), 300);

  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 10; ++i) txn.table().put(key_of(i * 4999), "changed");
    txn.table().erase(txn.table().range(key_of(10'000), key_of(20'000)));
    txn.table("tags").erase("one key", key_of(7777));
    txn.table("large").put(key_of(7), "small");
  });
  EXPECT_LT(catch_up(), 30'000);

  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 50'000; ++i) txn.table().put(key_of(i), value_of(i + 1));
  });
  EXPECT_LT(catch_up(), whole);
}

TEST_F(ReplicationTest, RefusesAnotherStoreUnlessForced) {
  put("source", "");
  Database other = copy();
  put_into(other, "precious");
  EXPECT_THAT(run_link(db(), copy_path()).copy_error, HasSubstr("is not a copy of this source"));
  EXPECT_THAT(other.read(contents_of), HasSubstr("precious"));

  std::string warning;
  catch_up({.force = true, .warn = [&](const std::string& text) { warning = text; }});
  EXPECT_THAT(warning, HasSubstr("overwritten"));
  EXPECT_THAT(run_link(Database::open(dir() / "third.db"), copy_path()).copy_error,
              HasSubstr("copy of another store"));
}

TEST_F(ReplicationTest, ReportsALocalChangeWheneverItIsMade) {
  put("source", "");
  const auto change_locally = [&] {
    Database local = copy();
    put_into(local, "local");
  };
  for (const bool is_idle : {false, true}) {
    const auto step = [&] {
      change_locally();
      if (!is_idle) put("source", "later");
      return true;
    };
    EXPECT_THAT(follow(step, {.force = true}).copy_error, HasSubstr("changed locally"));
    EXPECT_THAT(run_link(db(), copy_path()).copy_error, HasSubstr("changed locally"));
    EXPECT_THAT(copy().read(contents_of), HasSubstr("local"));
  }
  catch_up({.force = true});
}

TEST_F(ReplicationTest, StopsIfEitherFileLosesItsName) {
  for (const std::string& lost : {copy_path(), path()}) {
    put("key", lost);
    const LinkResult result = follow([&] {
      std::filesystem::rename(lost, lost + ".moved");
      put("key", "later");
      return true;
    });
    EXPECT_THAT(lost == path() ? result.source_error : result.copy_error,
                HasSubstr("moved or replaced"));
    std::filesystem::rename(lost + ".moved", lost);
  }
}

TEST_F(ReplicationTest, RefusesASourceThatWasPutBackHoweverFarItHasCountedSince) {
  put("key", "old");
  close();
  const std::string old = read_file(path());
  for (const char* key : {"a", "b", "c"}) put(key, "only in the copy");
  catch_up();
  backup(db(), dir() / "backup.db");
  close();
  os::sleep_for(std::chrono::milliseconds(40));
  write_file(path(), old);
  for (int commits = 0; commits < 30; ++commits) {
    for (const std::string& follower : {copy_path(), dir() / "backup.db"}) {
      ASSERT_THAT(run_link(db(), follower).copy_error, HasSubstr("that the source lacks"))
          << commits;
    }
    put("later", key_of(static_cast<std::uint64_t>(commits)));
    close();
  }
  EXPECT_THAT(copy().read(contents_of), HasSubstr("only in the copy"));
  catch_up({.force = true});
  put("later", "");
  catch_up();
}

/// Makes the source lose three commits that the copy has.
class RolledBackSourceTest : public ReplicationTest {
 protected:
  /// A rollback of a whole disk shows in no ctime.
  struct Clock : Interposer {
    int fstat(int fd, struct stat* status) override {
      const int result = Interposer::fstat(fd, status);
      if (result == 0 && status->st_ino == before.st_ino) *status = before;
      return result;
    }
    struct stat before{};
  };

  void roll_back(const std::vector<std::string>& files) {
    put("key", "old");
    close();
    struct stat before{};
    ASSERT_EQ(::stat(path().c_str(), &before), 0);
    std::vector<std::string> old;
    old.reserve(files.size());
    for (const std::string& file : files) old.push_back(read_file(file));
    for (const char* key : {"a", "b", "c"}) put(key, "only in the copy");
    catch_up();
    close();
    for (std::size_t i = 0; i < files.size(); ++i) write_file(files[i], old[i]);
    Clock clock;
    clock.before = before;
    reopen();
  }

  void expect_refusal() {
    EXPECT_THAT(run_link(db(), copy_path(), {.once = true}).copy_error,
                HasSubstr("that the source lacks"));
  }

  /// Each of these opens finds the file touched 40 ms after its last commit.
  void open_often() {
    for (int opens = 0; opens < 8; ++opens) {
      put("later", std::to_string(opens));
      close();
      os::sleep_for(std::chrono::milliseconds(40));
      std::filesystem::permissions(path(), std::filesystem::status(path()).permissions());
    }
  }
};

TEST_F(RolledBackSourceTest, IsGivenAwayByItsLockFile) {
  roll_back({path()});
  reopen({.read_only = true});
  reopen();
  open_often();
  expect_refusal();
}

TEST_F(RolledBackSourceTest, StaysRefusedOnceItHasBeen) {
  for (const int commits_before : {0, 1, 5}) {
    roll_back({path(), path() + "-lock"});
    for (int i = 0; i < commits_before; ++i) put("meanwhile", std::to_string(i));
    expect_refusal();
    open_often();
    expect_refusal();
    catch_up({.force = true});
  }
}

TEST(HistoryTest, KeepsTheStartAfterARestartOverThoseOfOrdinaryOpens) {
  History history{};
  const Moment lost = history.moment_of({5});
  history.note_start({3}, Start::doubt_of(0, true));
  for (std::uint64_t commit = 4; commit < 100; ++commit) {
    history.note_start({commit}, Start::doubt_of(20, false));
  }
  EXPECT_EQ(history.find_parting(lost), CommitId{3});
  // Restarts alone never make a source forget how far back it can tell.
  for (std::uint64_t commit = 100; commit < 200; ++commit) {
    history.note_start({commit}, Start::doubt_of(0, true));
  }
  EXPECT_EQ(history.starts.front().commit, 0);
}

TEST_F(ReplicationTest, FollowsASourceThatWasOnlyMovedOrCopied) {
  for (const char* key : {"a", "b", "c"}) {
    put(key, "");
    catch_up();
    close();
    write_file(path(), read_file(path()));
  }
}

TEST_F(ReplicationTest, SendsAnErasedRangeAsARangeAndReadsNoneOfItsValues) {
  db().write([](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 20'000; ++i) {
      txn.table().put(key_of(i), i == 5000 ? "doomed" + value_of(i, 50'000) : "");
      txn.table("tags", {.duplicates = Duplicates::sorted}).put("one key", key_of(i));
    }
  });
  catch_up();
  reopen({.hash_every_read = true});
  bool has_purged = false;
  const LinkResult result = follow([&] {
    if (std::exchange(has_purged, true)) return false;
    db().write([](WriteTxn& txn) {
      txn.table().erase(txn.table().range(key_of(1), key_of(19'000)));
      txn.table().put(key_of(7000) + "new", "");
      for (std::uint64_t i = 10; i < 20'000; ++i) txn.table("tags").erase("one key", key_of(i));
    });
    flip_bit(read_file(path()).find("doomed") / 4096);  // Reading that value would be an error.
    return true;
  });
  EXPECT_EQ(result.source_error + result.copy_error, "");
  EXPECT_LT(result.status.bytes_sent, 1000);
  EXPECT_TRUE(is_level());
}

TEST_F(ReplicationTest, AReceiverThatWaitsForTheRestOfACommitHoldsNoLock) {
  /// Plays a stream, and tries the copy's writer lock before each part.
  struct SlowLink : std::streambuf {
    int_type underflow() override {
      if (rest.empty()) return traits_type::eof();
      copy->begin_write(std::chrono::milliseconds(0)).abort();
      const std::size_t size = std::min<std::size_t>(rest.size(), 100'000);
      setg(rest.data(), rest.data(), rest.data() + size);
      rest = rest.subspan(size);
      return traits_type::to_int_type(*gptr());
    }
    std::span<char> rest;
    Database* copy = nullptr;
  };
  fill(100);
  catch_up();
  const std::string stale = read_file(copy_path());
  fill(60'000);  // More than a receiver keeps in memory.
  std::string sent = run_link(db(), copy_path()).sent;
  write_file(copy_path(), stale);
  Database other_writer = copy();
  SlowLink link;
  link.rest = sent;
  link.copy = &other_writer;
  std::istream input(&link);
  input.exceptions(std::ios::badbit);
  std::ostringstream answers;
  receive(copy_path(), input, answers);
  EXPECT_TRUE(is_level());
}

TEST_F(ReplicationTest, ACopyMayStartAsABackupAndBeCompactedAndSnapshotted) {
  fill(5000);
  backup(db(), copy_path());
  copy().create_snapshot("seed");
  put(key_of(7), "later");
  EXPECT_LT(catch_up(), 5000);
  copy().create_snapshot("monday");
  copy().compact();
  put(key_of(8), "later");
  EXPECT_LT(catch_up(), 5000);
}

TEST_F(ReplicationTest, ANewCopyHasTheSourcesPageSizeAndIsAsPrivate) {
  reopen({.page_size = 16 * kKiB});
  put(std::string(4000, 'k'), "");
  ASSERT_EQ(::chmod(path().c_str(), 0640), 0);
  catch_up();
  using std::filesystem::perms;
  EXPECT_EQ(std::filesystem::status(copy_path()).permissions(),
            perms::owner_read | perms::owner_write);
}

TEST_F(ReplicationTest, AFirstCopyThatIsCutShortLeavesNoFile) {
  fill(100);
  const std::string sent = run_link(db(), dir() / "other.db").sent;
  const TempDir empty;
  std::istringstream input(sent.substr(0, sent.size() / 2));
  std::ostringstream answers;
  EXPECT_TRUE(fails_with(Errc::invalid_argument, "cut short",
                         [&] { receive(empty / "copy.db", input, answers); }));
  EXPECT_TRUE(std::filesystem::is_empty(empty.path()));
}

TEST(ReceiverTest, AStreamThatIsCutOrDamagedLeavesAWholeCommit) {
  Choices choices(seed());
  const RecordedSource source;
  ASSERT_EQ(source.play(source.stream()).error, "");
  for (std::size_t round = 0; round < scaled(200); ++round) {
    std::string stream = source.stream();
    const std::size_t at = choices.below(stream.size());
    if (round % 2 == 0) {
      stream.resize(at);
    } else {
      stream[at] = static_cast<char>(stream[at] ^ (1 << choices.below(8)));
    }
    const RecordedSource::Outcome outcome = source.play(stream);
    ASSERT_THAT(outcome.error, HasSubstr("the stream from the source")) << at;
    ASSERT_TRUE(outcome.is_at_whole_commit) << at;
  }
}

TEST(ReceiverTest, AForgedStreamLeavesASoundStore) {
  Choices choices(seed());
  const RecordedSource source;
  for (std::size_t round = 0; round < scaled(500); ++round) {
    ASSERT_NO_THROW(source.play(source.forge(choices))) << round;
  }
}

}  // namespace
}  // namespace coppice::test
