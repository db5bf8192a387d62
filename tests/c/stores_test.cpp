// Options, snapshots, changes and upkeep, through the C interface.

#include <future>

#include "c/c_fixture.hpp"
#include "c/objects.hpp"

namespace coppice::test {
namespace {

using CStoresTest = CTest;

std::string line_of(const coppice_change& change) {
  return from_c(change.table) + '/' + from_c(change.key) + ": " + from_c(change.before) + " to " +
         from_c(change.after) + '\n';
}

int note_change(void* lines, const coppice_change* change) {
  *static_cast<std::string*>(lines) += line_of(*change);
  return 0;
}

TEST(CVersionTest, IsThatOfTheProject) { EXPECT_STREQ(coppice_version(), COPPICE_VERSION); }

TEST(COptionsTest, EachSetsItsFieldAndRefusesOtherValues) {
  const std::vector<std::tuple<int, std::uint64_t, bool (*)(const Options&)>> cases{
      {COPPICE_OPTION_CREATE, 0, [](const Options& o) { return !o.create; }},
      {COPPICE_OPTION_READ_ONLY, 1, [](const Options& o) { return o.read_only; }},
      {COPPICE_OPTION_IMMUTABLE, 1, [](const Options& o) { return o.immutable; }},
      {COPPICE_OPTION_EXCLUSIVE, 1, [](const Options& o) { return o.exclusive; }},
      {COPPICE_OPTION_DURABILITY, COPPICE_DURABILITY_GROUPED,
       [](const Options& o) { return o.durability == Durability::grouped; }},
      {COPPICE_OPTION_PAGE_SIZE, 8192, [](const Options& o) { return o.page_size == 8192; }},
      {COPPICE_OPTION_SIZE_LIMIT, 0, [](const Options& o) { return o.size_limit == 0U; }},
      {COPPICE_OPTION_DIRTY_BUDGET, 7, [](const Options& o) { return o.dirty_budget == 7; }},
      {COPPICE_OPTION_DECRYPTED_BUDGET, 7,
       [](const Options& o) { return o.decrypted_budget == 7; }},
      {COPPICE_OPTION_UNSYNCED_LIMIT, 7, [](const Options& o) { return o.unsynced_limit == 7; }},
      {COPPICE_OPTION_MERGE_PERCENT, 50, [](const Options& o) { return o.merge_threshold == 0.5; }},
      {COPPICE_OPTION_HASH_EVERY_READ, 1, [](const Options& o) { return o.hash_every_read; }},
      {COPPICE_OPTION_ACCESS, COPPICE_ACCESS_RANDOM,
       [](const Options& o) { return o.access == Access::random; }},
      {COPPICE_OPTION_TRUST_LARGE_VALUES, 1, [](const Options& o) { return o.trust_large_values; }},
      {COPPICE_OPTION_ASSUME_LOCAL, 1, [](const Options& o) { return o.assume_local; }},
      {COPPICE_OPTION_MAPPED_WRITES, 1, [](const Options& o) { return o.mapped_writes; }},
      {COPPICE_OPTION_WRITE_TIMEOUT_MS, 7,
       [](const Options& o) { return o.write_timeout == std::chrono::milliseconds(7); }}};
  coppice_options* options = nullptr;
  ASSERT_OK(coppice_options_new(&options));
  for (const auto& [option, value, is_set] : cases) {
    EXPECT_FALSE(is_set(*c::object_of(options).options)) << option;
    EXPECT_OK(coppice_options_set(options, option, value));
    EXPECT_TRUE(is_set(*c::object_of(options).options)) << option;
  }
  EXPECT_TRUE(
      says(coppice_options_set(options, 999, 1), COPPICE_INVALID_ARGUMENT, "no option 999"));
  EXPECT_TRUE(says(coppice_options_set(options, COPPICE_OPTION_DURABILITY, 3),
                   COPPICE_INVALID_ARGUMENT, "0 to 2"));
  EXPECT_EQ(coppice_options_set(options, COPPICE_OPTION_CREATE, 2), COPPICE_INVALID_ARGUMENT);
  coppice_options_close(options);
}

TEST_F(CStoresTest, ACustomOrderSortsATableAndIsMissedByAnotherHandle) {
  const auto by_size = [](void*, coppice_bytes a, coppice_bytes b) {
    return static_cast<int>(a.size) - static_cast<int>(b.size);
  };
  coppice_options* options = nullptr;
  coppice_table_options* kind = nullptr;
  coppice_db* ordered = nullptr;
  ASSERT_OK(coppice_options_new(&options));
  ASSERT_OK(coppice_options_add_order(options, "by size", by_size, nullptr));
  ASSERT_OK(coppice_open(path().c_str(), options, &ordered));
  coppice_options_close(options);
  coppice_txn* second = nullptr;
  EXPECT_TRUE(
      says(coppice_begin_write_within(ordered, 1, &second), COPPICE_TIMED_OUT, "writer lock"));
  coppice_abort(txn);
  ASSERT_OK(coppice_begin_write_within(ordered, COPPICE_FOREVER, &txn));
  coppice_close(ordered);
  ASSERT_OK(coppice_table_options_new(&kind));
  ASSERT_OK(coppice_table_options_set_text(kind, COPPICE_TABLE_KEY_ORDER, "by size"));
  ASSERT_OK(coppice_table_create(txn, {}, kind, &table));
  coppice_table_options_close(kind);
  c_put("fig", "three");
  EXPECT_EQ(c_get("yam"), "three");
  commit_and_begin();
  EXPECT_EQ(coppice_contains(table, c_bytes("fig"), nullptr), COPPICE_MISSING_COMPARATOR);
  coppice_abort(txn);
  coppice_bytes value{};
  ASSERT_OK(coppice_begin_read(store, &txn));
  ASSERT_OK(coppice_table_open(txn, {}, &table));
  EXPECT_EQ(coppice_get(table, c_bytes("fig"), &value), COPPICE_MISSING_COMPARATOR);
}

TEST_F(CStoresTest, ASnapshotIsReadComparedBackedUpAndRestored) {
  const coppice_bytes name = c_bytes("monday");
  c_put("apple", "red");
  c_put("lime", "");
  ASSERT_OK(coppice_commit(txn, nullptr));
  ASSERT_OK(coppice_snapshot_create(store, name));
  EXPECT_EQ(coppice_snapshot_create(store, name), COPPICE_ALREADY_EXISTS);
  begin();
  c_put("apple", "green");
  c_put("apricot", "");
  EXPECT_OK(coppice_erase(table, c_bytes("lime")));
  coppice_txn* old = nullptr;
  coppice_diff* diff = nullptr;
  ASSERT_OK(coppice_snapshot_read(store, name, &old));
  EXPECT_TRUE(says(coppice_diff_open(old, txn, nullptr, {}, &diff), COPPICE_INVALID_ARGUMENT,
                   "read transaction"));
  ASSERT_OK(coppice_commit(txn, nullptr));
  ASSERT_OK(coppice_begin_read(store, &txn));
  std::string lines;
  for (const char* const prefix : {"", "l"}) {
    ASSERT_OK(coppice_diff_open(old, txn, nullptr, c_bytes(prefix), &diff));
    for (coppice_change change{}; coppice_diff_next(diff, &change) == COPPICE_OK;) {
      lines += line_of(change);
    }
    coppice_diff_close(diff);
  }
  EXPECT_EQ(lines,
            "/apple: red to green\n/apricot: (none) to \n/lime:  to (none)\n/lime:  to (none)\n");
  coppice_abort(old);

  coppice_backup_report report{};
  const std::string copy = dir() / "copy.db";
  EXPECT_OK(coppice_backup(store, copy.c_str(), &name, nullptr, nullptr, &report, sizeof report));
  EXPECT_EQ(report.records, 2);
  EXPECT_EQ(Database::open(copy).read([](ReadTxn& read) { return read.table().contains("lime"); }),
            true);
  EXPECT_EQ(coppice_backup(store, copy.c_str(), nullptr, nullptr, nullptr, nullptr, 0),
            COPPICE_ALREADY_EXISTS);
  const auto note = [](void* all, coppice_bytes found, std::uint64_t commit,
                       std::int64_t created_ms) {
    *static_cast<std::string*>(all) = from_c(found) + std::to_string(commit);
    return created_ms > 1'600'000'000'000 ? 0 : 1;
  };
  EXPECT_OK(coppice_list_snapshots(store, note, &lines));
  EXPECT_EQ(lines, "monday1");
  EXPECT_OK(coppice_snapshot_restore(store, name));
  EXPECT_EQ(get("apple"), "red");
  EXPECT_OK(coppice_snapshot_drop(store, name));
  EXPECT_EQ(coppice_snapshot_drop(store, name), COPPICE_NOT_FOUND);
}

TEST_F(CStoresTest, AWatcherSeesItsTableRepeatsWhatWasRefusedAndStops) {
  coppice_txn* from = nullptr;
  coppice_watcher* watcher = nullptr;
  const coppice_bytes name = c_bytes("fruit");
  ASSERT_OK(coppice_begin_read(store, &from));
  ASSERT_OK(coppice_watcher_open(from, &name, {}, &watcher));
  EXPECT_EQ(coppice_abort(from), COPPICE_STALE_HANDLE);
  std::string lines;
  std::uint64_t commit = 0;
  EXPECT_EQ(coppice_wait_for_commit(store, 0, 1, &commit), COPPICE_TIMED_OUT);
  c_put("elsewhere", "");
  commit_and_begin();
  EXPECT_OK(coppice_wait_for_commit(store, 0, COPPICE_FOREVER, &commit));
  EXPECT_EQ(commit, 1);
  EXPECT_EQ(coppice_watcher_next(watcher, 0, note_change, &lines, nullptr), COPPICE_TIMED_OUT);

  ASSERT_OK(coppice_table_create(txn, name, nullptr, &table));
  c_put("apple", "red");
  commit_and_begin();
  const auto reenters = [](void* own, const coppice_change*) {
    return coppice_watcher_next(static_cast<coppice_watcher*>(own), 0, note_change, nullptr,
                                nullptr);
  };
  EXPECT_EQ(coppice_watcher_next(watcher, 0, reenters, watcher, nullptr), COPPICE_STOPPED);
  EXPECT_OK(coppice_watcher_next(watcher, COPPICE_FOREVER, note_change, &lines, &commit));
  EXPECT_EQ(lines, "fruit/apple: (none) to red\n");
  EXPECT_EQ(commit, 2);

  auto waiting = std::async(std::launch::async, [&] {
    return coppice_watcher_next(watcher, COPPICE_FOREVER, note_change, &lines, nullptr);
  });
  EXPECT_OK(coppice_watcher_stop(watcher));
  EXPECT_EQ(waiting.get(), COPPICE_STOPPED);
  coppice_watcher_close(watcher);
}

TEST_F(CStoresTest, ACompactionSaysWhenAReaderKeepsItFromFinishing) {
  c_put("large", std::string(kMiB, 'v'));
  commit_and_begin();
  coppice_txn* reader = nullptr;
  ASSERT_OK(coppice_begin_read(store, &reader));
  EXPECT_OK(coppice_erase(table, c_bytes("large")));
  ASSERT_OK(coppice_commit(txn, nullptr));
  coppice_compact_report report{};
  EXPECT_TRUE(says(coppice_compact(store, nullptr, nullptr, &report, sizeof report),
                   COPPICE_UNFINISHED, "reader"));
  EXPECT_GT(report.bytes_after, kMiB);
  coppice_abort(reader);
  EXPECT_OK(coppice_compact(store, nullptr, nullptr, &report, sizeof report));
  EXPECT_EQ(report.bytes_after, file_size());
  EXPECT_LT(report.bytes_after, kMiB);
}

TEST_F(CStoresTest, AReportFitsTheStructOfAnOlderOrANewerRelease) {
  c_put("apple", "red");
  commit_and_begin();
  struct {
    coppice_stats_report known;
    std::uint64_t newer;
  } report{.known = {.total_bytes = 7}, .newer = 7};
  EXPECT_OK(coppice_stats(store, &report.known, 2 * sizeof(std::uint64_t)));
  EXPECT_EQ(report.known.page_size, 4096);
  EXPECT_EQ(report.known.total_bytes, 7);
  EXPECT_OK(coppice_stats(store, &report.known, sizeof report));
  EXPECT_EQ(report.known.total_bytes, file_size());
  EXPECT_EQ(report.newer, 0);
}

TEST_F(CStoresTest, VerifyFailsForDamageAndCanBeStopped) {
  coppice_abort(txn);
  fill(1000);
  coppice_verify_report report{};
  EXPECT_OK(coppice_verify(store, nullptr, nullptr, &report, sizeof report));
  EXPECT_EQ(report.records, 1000);
  const auto stops = [](void*, std::uint64_t, std::uint64_t) { return 1; };
  EXPECT_EQ(coppice_verify(store, stops, nullptr, nullptr, 0), COPPICE_STOPPED);
  const std::uint64_t root =
      db().read([](ReadTxn& read) { return read.table().stats().root_page; });
  flip_bit(root);
  EXPECT_TRUE(says(coppice_verify(store, nullptr, nullptr, &report, sizeof report), COPPICE_CORRUPT,
                   "page " + std::to_string(root)));
  EXPECT_GE(report.faults, 1);
  flip_bit(root);
}

TEST(CSecretTest, EncryptsUnlocksAndChanges) {
  if (!test_secret()) GTEST_SKIP() << "built without libsodium";
  const TempDir dir;
  const std::string key(32, 'k');
  write_file(dir / "secret", "new\n");
  coppice_options* options = nullptr;
  coppice_db* store = nullptr;
  const auto open = [&](const coppice_options* with) {
    return coppice_open((dir / "s.db").c_str(), with, &store);
  };
  ASSERT_OK(coppice_options_new(&options));
  EXPECT_TRUE(says(coppice_options_set_secret(options, 3, c_bytes(key)), COPPICE_INVALID_ARGUMENT,
                   "no kind of secret"));
  ASSERT_OK(coppice_options_set_secret(options, COPPICE_SECRET_KEY, c_bytes(key)));
  ASSERT_OK(open(options));
  EXPECT_OK(coppice_rekey(store, COPPICE_SECRET_FILE, c_bytes(dir / "secret")));
  coppice_close(store);
  EXPECT_TRUE(says(open(nullptr), COPPICE_MISSING_SECRET, "is encrypted"));
  EXPECT_TRUE(says(open(options), COPPICE_WRONG_SECRET, "another secret"));
  ASSERT_OK(coppice_options_set_secret(options, COPPICE_SECRET_PASSPHRASE, c_bytes("new")));
  EXPECT_OK(open(options));
  coppice_close(store);
  coppice_options_close(options);
}

}  // namespace
}  // namespace coppice::test
