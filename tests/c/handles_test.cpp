// Null, ended and mixed-up handles, and failures that must not cross the C interface.

#include <set>
#include <thread>

#include "c/c_fixture.hpp"
#include "c/handles.hpp"
#include "c/objects.hpp"
#include "support/child.hpp"
#include "support/no_memory.hpp"

namespace coppice::test {
namespace {

using CHandlesTest = CTest;

struct CHandles {
  coppice_options* options = nullptr;
  coppice_table_options* kind = nullptr;
  coppice_db* db = nullptr;
  coppice_txn* txn = nullptr;
  coppice_savepoint* savepoint = nullptr;
  coppice_table* table = nullptr;
  coppice_cursor* cursor = nullptr;
  coppice_value* value = nullptr;
  coppice_diff* diff = nullptr;
  coppice_watcher* watcher = nullptr;
};

/// Makes every call that takes a handle, with other arguments that are sound.
// NOLINTNEXTLINE(readability-function-size): it is one list.
std::vector<coppice_status> call_all(const CHandles& h) {
  const coppice_bytes key = coppice_text("key");
  CHandles made;
  coppice_bytes bytes{};
  coppice_change change{};
  std::uint64_t number = 0;
  std::size_t size = 0;
  void* room = nullptr;
  std::array<char, 64> text{};
  const auto go_on = [](auto... /*arguments*/) { return 0; };
  return {coppice_options_set(h.options, COPPICE_OPTION_CREATE, 1),
          coppice_options_add_order(h.options, "order", go_on, nullptr),
          coppice_options_set_secret(h.options, COPPICE_SECRET_PASSPHRASE, key),
          coppice_options_close(h.options),
          coppice_table_options_set(h.kind, COPPICE_TABLE_DUPLICATES, 1),
          coppice_table_options_set_text(h.kind, COPPICE_TABLE_KEY_ORDER, "bytes"),
          coppice_table_options_close(h.kind),
          coppice_close(h.db),
          coppice_sync(h.db),
          coppice_rekey(h.db, COPPICE_SECRET_PASSPHRASE, key),
          coppice_begin_read(h.db, &made.txn),
          coppice_begin_write(h.db, &made.txn),
          coppice_begin_write_within(h.db, 0, &made.txn),
          coppice_snapshot_create(h.db, key),
          coppice_snapshot_read(h.db, key, &made.txn),
          coppice_snapshot_restore(h.db, key),
          coppice_snapshot_drop(h.db, key),
          coppice_list_snapshots(h.db, go_on, nullptr),
          coppice_wait_for_commit(h.db, 0, 0, nullptr),
          coppice_verify(h.db, nullptr, nullptr, nullptr, 0),
          coppice_compact(h.db, nullptr, nullptr, nullptr, 0),
          coppice_backup(h.db, "", nullptr, nullptr, nullptr, nullptr, 0),
          coppice_stats(h.db, nullptr, 0),
          coppice_commit(h.txn, nullptr),
          coppice_commit_as(h.txn, COPPICE_DURABILITY_FULL, nullptr),
          coppice_abort(h.txn),
          coppice_commit_id(h.txn, &number),
          coppice_release_views(h.txn),
          coppice_savepoint_begin(h.txn, &made.savepoint),
          coppice_savepoint_commit(h.savepoint),
          coppice_savepoint_abort(h.savepoint),
          coppice_table_open(h.txn, key, &made.table),
          coppice_table_create(h.txn, key, nullptr, &made.table),
          coppice_table_drop(h.txn, key),
          coppice_table_rename(h.txn, key, key),
          coppice_list_tables(h.txn, go_on, nullptr),
          coppice_table_option(h.table, COPPICE_TABLE_DUPLICATES, &number),
          coppice_table_option_text(h.table, COPPICE_TABLE_KEY_ORDER, text.data(), text.size()),
          coppice_get(h.table, key, &bytes),
          coppice_get_many(h.table, &key, 1, &bytes),
          coppice_contains(h.table, key, nullptr),
          coppice_put(h.table, key, key),
          coppice_insert(h.table, key, key),
          coppice_reserve(h.table, key, 1, &room),
          coppice_erase(h.table, key),
          coppice_erase_pair(h.table, key, key),
          coppice_erase_range(h.table, nullptr, nullptr, nullptr),
          coppice_erase_prefix(h.table, key, nullptr),
          coppice_count(h.table, nullptr, nullptr, &number),
          coppice_count_prefix(h.table, key, &number),
          coppice_count_values(h.table, key, &number),
          coppice_rank(h.table, key, &number),
          coppice_bulk_load(h.table, 1, go_on, nullptr),
          coppice_get_size(h.table, key, &number),
          coppice_get_into(h.table, key, text.data(), text.size(), &size),
          coppice_value_open(h.table, key, &made.value, nullptr),
          coppice_value_read(h.value, 0, text.data(), text.size(), &size),
          coppice_value_close(h.value),
          coppice_put_stream(h.table, key, nullptr, go_on, nullptr),
          coppice_cursor_open(h.table, &made.cursor),
          coppice_cursor_first(h.cursor, &bytes, &bytes),
          coppice_cursor_last(h.cursor, &bytes, &bytes),
          coppice_cursor_next(h.cursor, &bytes, &bytes),
          coppice_cursor_previous(h.cursor, &bytes, &bytes),
          coppice_cursor_next_key(h.cursor, &bytes, &bytes),
          coppice_cursor_previous_key(h.cursor, &bytes, &bytes),
          coppice_cursor_seek(h.cursor, key, &bytes, &bytes),
          coppice_cursor_seek_pair(h.cursor, key, key, &bytes, &bytes),
          coppice_cursor_seek_rank(h.cursor, 0, &bytes, &bytes),
          coppice_cursor_get(h.cursor, &bytes, &bytes),
          coppice_cursor_rank(h.cursor, &number),
          coppice_cursor_set_value(h.cursor, key),
          coppice_cursor_erase(h.cursor),
          coppice_cursor_close(h.cursor),
          coppice_diff_open(h.txn, h.txn, nullptr, key, &made.diff),
          coppice_diff_next(h.diff, &change),
          coppice_diff_close(h.diff),
          coppice_watcher_open(h.txn, nullptr, key, &made.watcher),
          coppice_watcher_next(h.watcher, 0, go_on, nullptr, nullptr),
          coppice_watcher_stop(h.watcher),
          coppice_watcher_close(h.watcher)};
}

/// Stops at the first failure, and returns that.
coppice_status open_all(const std::string& path, CHandles& h) {
  const coppice_bytes key = coppice_text("key");
  coppice_txn* reader = nullptr;
  coppice_status status = COPPICE_OK;
  const auto ok = [&](coppice_status next) { return (status = next) == COPPICE_OK; };
  std::ignore =
      ok(coppice_options_new(&h.options)) && ok(coppice_table_options_new(&h.kind)) &&
      ok(coppice_open(path.c_str(), h.options, &h.db)) && ok(coppice_begin_read(h.db, &reader)) &&
      ok(coppice_diff_open(reader, reader, nullptr, key, &h.diff)) &&
      ok(coppice_watcher_open(reader, nullptr, key, &h.watcher)) &&
      ok(coppice_begin_write(h.db, &h.txn)) && ok(coppice_table_open(h.txn, {}, &h.table)) &&
      ok(coppice_savepoint_begin(h.txn, &h.savepoint)) &&
      ok(coppice_table_create(h.txn, key, h.kind, &h.table)) &&
      ok(coppice_put(h.table, key, key)) && ok(coppice_cursor_open(h.table, &h.cursor)) &&
      ok(coppice_value_open(h.table, key, &h.value, nullptr));
  coppice_abort(reader);
  return status;
}

/// It goes from the store down, which is the least usual order.
void close_all(const CHandles& h) {
  coppice_options_close(h.options);
  coppice_table_options_close(h.kind);
  coppice_close(h.db);
  coppice_abort(h.txn);
  coppice_cursor_close(h.cursor);
  coppice_value_close(h.value);
  coppice_diff_close(h.diff);
  coppice_watcher_close(h.watcher);
}

TEST_F(CHandlesTest, EveryCallRefusesANullHandle) {
  EXPECT_THAT(call_all({}), testing::Each(COPPICE_INVALID_ARGUMENT));
  EXPECT_TRUE(says(coppice_sync(nullptr), COPPICE_INVALID_ARGUMENT, "the coppice_db is null"));
}

TEST_F(CHandlesTest, EveryCallRefusesAnEndedHandleThoughItsSlotIsInUseAgain) {
  CHandles ended;
  CHandles live;
  ASSERT_OK(open_all(dir() / "other.db", ended));
  close_all(ended);
  ASSERT_OK(open_all(dir() / "other.db", live));
  EXPECT_THAT(call_all(ended), testing::Each(COPPICE_STALE_HANDLE));
  EXPECT_OK(coppice_cursor_first(live.cursor, nullptr, nullptr));
  close_all(live);
}

TEST_F(CHandlesTest, AHandleOfAnotherKindOrAnAddressIsRefused) {
  coppice_bytes value{};
  EXPECT_TRUE(says(coppice_get(reinterpret_cast<coppice_table*>(txn), {}, &value),
                   COPPICE_INVALID_ARGUMENT, "not a coppice_table"));
  EXPECT_EQ(coppice_sync(reinterpret_cast<coppice_db*>(&value)), COPPICE_INVALID_ARGUMENT);
}

TEST_F(CHandlesTest, CursorsAndValuesFailOnceTheirTransactionHasEndedAndStillClose) {
  CHandles h;
  ASSERT_OK(open_all(dir() / "other.db", h));
  ASSERT_OK(coppice_commit(h.txn, nullptr));
  std::size_t count = 0;
  char byte = 0;
  EXPECT_EQ(coppice_cursor_next(h.cursor, nullptr, nullptr), COPPICE_STALE_HANDLE);
  EXPECT_EQ(coppice_value_read(h.value, 0, &byte, 1, &count), COPPICE_STALE_HANDLE);
  EXPECT_OK(coppice_cursor_close(h.cursor));
  EXPECT_OK(coppice_value_close(h.value));
  close_all(h);
}

TEST_F(CHandlesTest, NullPointersAreRefusedAndChangeNothing) {
  coppice_db* other = store;
  EXPECT_TRUE(says(coppice_open(nullptr, nullptr, &other), COPPICE_INVALID_ARGUMENT, "path"));
  EXPECT_EQ(other, nullptr);
  EXPECT_EQ(coppice_get(table, {}, nullptr), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(coppice_put(table, {nullptr, 3}, {}), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(coppice_get_many(table, nullptr, 1, nullptr), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(coppice_bulk_load(table, 1, nullptr, nullptr), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(coppice_reserve(table, {}, 1, nullptr), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(c_get(""), "(none)");
  EXPECT_OK(coppice_put(table, coppice_text(nullptr), {}));
  EXPECT_EQ(c_get(""), "");
}

TEST_F(CHandlesTest, TheMessageIsThatOfThisThreadAndOutlastsACleanUp) {
  coppice_db* other = nullptr;
  const coppice_status status = coppice_open((dir() / "absent/a.db").c_str(), nullptr, &other);
  coppice_close(other);
  std::thread([] {
    EXPECT_STREQ(coppice_last_message(), "");
    coppice_sync(nullptr);
  }).join();
  EXPECT_TRUE(says(status, COPPICE_SYSTEM_ERROR, "absent"));
  EXPECT_EQ(coppice_last_errno(), ENOENT);
  EXPECT_EQ(c_get("absent"), "(none)");
  EXPECT_EQ(coppice_last_errno(), 0);
}

TEST_F(CHandlesTest, ExhaustedMemoryIsAStatusAndLeavesTheStoreClosed) {
  const TempDir fast(TempDir::Where::memory);
  const std::string name = fast / "other.db";
  for (std::uint64_t delay = 0;; ++delay) {
    CHandles h;
    coppice_status status = COPPICE_OK;
    {
      const NoMemory fault(delay);
      status = open_all(name, h);
    }
    close_all(h);
    ASSERT_NO_THROW(std::ignore = Database::open(name, {.exclusive = true})) << delay;
    if (!NoMemory::has_struck()) {
      ASSERT_GT(delay, 20);
      break;
    }
    ASSERT_TRUE(status == COPPICE_OK || coppice_last_errno() == ENOMEM) << coppice_last_message();
  }
}

TEST_F(CHandlesTest, ACallbackMayThrowOrEndTheHandlesOfItsCall) {
  const auto throws = [](void*, coppice_bytes*, coppice_bytes*) -> int { throw 1; };
  EXPECT_EQ(coppice_bulk_load(table, 1, throws, nullptr), COPPICE_STOPPED);
  const auto aborts = [](void* own, coppice_bytes*, coppice_bytes*) {
    return coppice_abort(static_cast<coppice_txn*>(own));
  };
  EXPECT_EQ(coppice_bulk_load(table, 1, aborts, txn), COPPICE_STALE_HANDLE);
  fill(1000);
  const auto closes = [](void* own, std::uint64_t, std::uint64_t) {
    coppice_close(static_cast<coppice_db*>(own));
    return 0;
  };
  EXPECT_OK(coppice_verify(store, closes, store, nullptr, 0));
  EXPECT_EQ(coppice_sync(store), COPPICE_STALE_HANDLE);
}

TEST_F(CHandlesTest, SlotsAreReusedButNeverWithAnEarlierToken) {
  std::vector<coppice_cursor*> cursors(1000);
  std::set<coppice_cursor*> tokens;
  std::set<c::Slot*> slots;
  for (int round = 0; round < 50; ++round) {
    for (coppice_cursor*& cursor : cursors) {
      ASSERT_OK(coppice_cursor_open(table, &cursor));
      ASSERT_TRUE(tokens.insert(cursor).second);
      slots.insert(c::slot_of(cursor));
    }
    for (coppice_cursor* const cursor : cursors) coppice_cursor_close(cursor);
  }
  EXPECT_LT(slots.size(), 8 * cursors.size());

  c::Slot& worn = c::claim_slot(c::Kind::diff);
  worn.token |= c::kUseAndIndex - (c::kOneUse - 1);
  c::free_slot(worn);
  c::Slot& next = c::claim_slot(c::Kind::diff);
  EXPECT_NE(&next, &worn) << "its count of uses would start again";
  c::free_slot(next);
}

TEST_F(CHandlesTest, ThreadsShareAReadTransactionAndGetOneHandleForEachTable) {
  for (std::uint64_t i = 0; i < 20; ++i) {
    ASSERT_OK(coppice_table_create(txn, c_bytes(key_of(i)), nullptr, &table));
    c_put("number", key_of(i));
  }
  ASSERT_OK(coppice_commit(txn, nullptr));
  ASSERT_OK(coppice_begin_read(store, &txn));
  std::array<std::array<coppice_table*, 20>, 4> seen{};
  {
    std::vector<std::jthread> threads;
    threads.reserve(seen.size());
    for (auto& own : seen) {
      threads.emplace_back([&] {
        for (std::uint64_t i = 0; i < 2000; ++i) {
          coppice_cursor* cursor = nullptr;
          coppice_bytes value{};
          ASSERT_OK(coppice_table_open(txn, c_bytes(key_of(i % 20)), &own[i % 20]));
          ASSERT_OK(coppice_cursor_open(own[i % 20], &cursor));
          ASSERT_OK(coppice_cursor_first(cursor, nullptr, &value));
          ASSERT_EQ(from_c(value), key_of(i % 20));
          ASSERT_OK(coppice_cursor_close(cursor));
        }
      });
    }
  }
  EXPECT_THAT(seen, testing::Each(seen[0]));
}

TEST_F(CHandlesTest, AForkedChildUsesTheStoreButNotItsParentsTransaction) {
  c_put("apple", "red");
  commit_and_begin();
  c_put("apple", "green");
  EXPECT_TRUE(Child([&](const Line&) {
                require(coppice_commit(txn, nullptr) == COPPICE_STALE_HANDLE, "it has crossed");
                coppice_begin_read(store, &txn);
                coppice_table_open(txn, {}, &table);
                require(c_get("apple") == "red", "the child reads wrongly");
              }).succeeds());
  ASSERT_OK(coppice_commit(txn, nullptr));
  EXPECT_EQ(get("apple"), "green");
}

}  // namespace
}  // namespace coppice::test
