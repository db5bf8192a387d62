// Programs with thousands of tables, and a cursor on each.

#include <malloc.h>

#include "lmdb/client.hpp"
#include "lmdb/transcript.hpp"
#include "support/choices.hpp"

namespace coppice::test {
namespace {

std::string name_of(std::uint64_t number) { return "table " + std::to_string(number); }

TEST(LmdbManyTablesTest, HandlesAndCursorsComeAndGoAsInLmdb) {
  const std::uint64_t first_seed = seed();
  EXPECT_TRUE(answers_as_lmdb([&](Witness& w) {
    constexpr std::uint64_t kTables = 100;
    w.mdb.env_close(w.env);
    ok(w.mdb.env_create(&w.env) | w.mdb.env_set_maxdbs(w.env, kTables));
    ok(w.mdb.env_set_mapsize(w.env, std::size_t{1} << 26U));
    ok(w.mdb.env_open(w.env, w.dir.path().c_str(), 0, 0644));
    Choices choices(first_seed);
    MDB_txn* const txn = w.begin();
    std::array<MDB_cursor*, kTables> cursors{};
    for (int step = 0; step < 5000; ++step) {
      const std::uint64_t number = choices.below(kTables);
      const MDB_dbi dbi = w.table(txn, name_of(number).c_str(), MDB_CREATE);
      w.note(dbi);
      MDB_cursor*& cursor = cursors.at(number);
      w.put(txn, dbi, std::to_string(choices.below(1000)), "value");
      if (cursor == nullptr) cursor = w.cursor(txn, dbi);
      if (w.move(cursor, MDB_NEXT) != MDB_SUCCESS) w.move(cursor, MDB_FIRST);
      if (!choices.one_in(20)) continue;
      w.mdb.cursor_close(std::exchange(cursor, nullptr));
      w.note(w.mdb.drop(txn, dbi, 1));
    }
    w.commit(txn);
  }));
}

class LmdbManyTablesCostTest : public LmdbTest {
 protected:
  static constexpr unsigned kTables = 2000;

  /// Returns a transaction that has made them all.
  MDB_txn* make_tables() {
    env = create();
    ok(mdb.env_set_maxdbs(env, kTables + 1));
    ok(mdb.env_set_mapsize(env, std::size_t{1} << 30U));
    ok(mdb.env_open(env, dir.path().c_str(), MDB_NOSYNC, 0644));
    MDB_txn* const txn = begin();
    for (unsigned i = 0; i < kTables; ++i) last = table(txn, name_of(i).c_str());
    return txn;
  }

  MDB_dbi last = 0;
};

TEST_F(LmdbManyTablesCostTest, AChildTakesNoMemoryForTheHandlesThatItDoesNotUse) {
  MDB_txn* const txn = make_tables();
  MDB_txn* const child = begin(0, txn);
  const auto heap = [] { return ::mallinfo2().uordblks + ::mallinfo2().hblkhd; };
  const std::size_t before = heap();
  EXPECT_EQ(find(child, last, "key"), MDB_NOTFOUND);
  EXPECT_LT(heap(), before + (4 * kTables));
  mdb.txn_abort(txn);
}

std::uint64_t names_compared = 0;

int compare_names(const MDB_val* a, const MDB_val* b) {
  ++names_compared;
  const auto view = [](const MDB_val* text) {
    return std::string_view(static_cast<const char*>(text->mv_data), text->mv_size);
  };
  return view(a).compare(view(b));
}

TEST_F(LmdbManyTablesCostTest, AWalkThatDropsAndCreatesTablesSortsTheirNamesOnce) {
  MDB_txn* const txn = make_tables();
  ok(mdb.set_compare(txn, kMain, compare_names));
  MDB_cursor* const cursor = cursor_on(txn, kMain);
  ASSERT_TRUE(move(cursor, MDB_FIRST));
  names_compared = 0;
  for (unsigned i = 0; i < 100; ++i) {
    ok(mdb.drop(txn, table(txn, name_of(i).c_str()), 1));
    table(txn, (name_of(i) + " again").c_str());
    ASSERT_TRUE(move(cursor, MDB_NEXT));
  }
  EXPECT_LT(names_compared, 100 * 200);
  const std::vector<std::string> names = keys(txn, kMain);
  EXPECT_EQ(names.size(), kTables);
  EXPECT_TRUE(std::ranges::is_sorted(names));
  mdb.txn_abort(txn);
}

}  // namespace
}  // namespace coppice::test
