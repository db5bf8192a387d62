// What a client's comparison functions are given, and tables that meet another order than theirs.

#include <gmock/gmock.h>

#include <algorithm>
#include <array>

#include "coppice/database.hpp"
#include "lmdb/client.hpp"
#include "lmdb/transcript.hpp"
#include "support/choices.hpp"

namespace coppice::test {
namespace {

using testing::ElementsAre;

MDB_val callers_key;
MDB_val callers_value;
std::size_t comparisons = 0;
std::size_t strange_comparisons = 0;

template <const MDB_val* kCallers>
int checking_order(const MDB_val* a, const MDB_val* b) {
  ++comparisons;
  if (a != kCallers || b == kCallers) ++strange_comparisons;
  return view_of(*a).compare(view_of(*b));
}

int ignoring_case(const MDB_val* a, const MDB_val* b) {
  const auto lower = [](const MDB_val* text) {
    std::string copy(view_of(*text));
    for (char& letter : copy) letter = static_cast<char>(std::tolower(letter));
    return copy;
  };
  return lower(a).compare(lower(b));
}

int always_after(const MDB_val* /*a*/, const MDB_val* /*b*/) { return 1; }

void make_random_call(Witness& w, MDB_txn* txn, MDB_dbi dbi, MDB_cursor* cursor, Choices& choices) {
  constexpr std::array kMoves{MDB_SET,   MDB_SET_RANGE, MDB_GET_BOTH,   MDB_GET_BOTH_RANGE,
                              MDB_NEXT,  MDB_NEXT_DUP,  MDB_NEXT_NODUP, MDB_PREV_NODUP,
                              MDB_FIRST, MDB_LAST};
  constexpr std::array<unsigned, 6> kFlags{0, 0, 0, MDB_NOOVERWRITE, MDB_APPEND, MDB_NODUPDATA};
  const std::string key = std::to_string(choices.below(6));
  const std::string value = std::to_string(choices.below(900)) + std::string(40, '.');
  callers_key = val_of(key);
  callers_value = val_of(value);
  const Library& m = w.mdb;
  std::size_t count = 0;
  switch (choices.below(8)) {
    case 0: m.get(txn, dbi, &callers_key, &callers_value); break;
    case 1: m.del(txn, dbi, &callers_key, choices.one_in(200) ? nullptr : &callers_value); break;
    case 2: m.put(txn, dbi, &callers_key, &callers_value, choices.among(kFlags)); break;
    case 3: m.cursor_put(cursor, &callers_key, &callers_value, choices.among(kFlags)); break;
    case 4: m.cmp(txn, dbi, &callers_key, &callers_value); break;
    default:
      if (m.cursor_get(cursor, &callers_key, &callers_value, MDB_SET_RANGE) != MDB_SUCCESS) break;
      callers_key = val_of(key);
      callers_value = val_of(value);
      if (m.cursor_get(cursor, &callers_key, &callers_value, choices.among(kMoves)) != 0) break;
      m.cursor_count(cursor, &count);
      if (choices.one_in(10)) m.cursor_del(cursor, 0);
  }
}

TEST(LmdbComparatorTest, GetsTheCallersOwnArgumentFirstAndNothingElse) {
  for (const unsigned kind : {0U, unsigned{MDB_DUPSORT}}) {
    EXPECT_TRUE(answers_as_lmdb([&, first_seed = seed()](Witness& w) {
      Choices choices(first_seed);
      MDB_txn* const txn = w.begin();
      const MDB_dbi dbi = w.table(txn, "custom", MDB_CREATE | kind);
      ok(w.mdb.set_compare(txn, dbi, checking_order<&callers_key>));
      ok(w.mdb.set_dupsort(txn, dbi, checking_order<&callers_value>));
      std::array cursors{w.cursor(txn, dbi), w.cursor(txn, dbi)};
      for (int call = 0; call < 20'000; ++call) {
        make_random_call(w, txn, dbi, choices.among(cursors), choices);
      }
      w.commit(txn);
      w.note(w.mdb.env_copy(w.env, TempDir().path().c_str()));
      w.note(comparisons > 20'000);
      // LMDB itself sometimes passes a copy of a value, as in `mdb_del`.
      w.note(kind == 0 || &w.mdb == &Library::ours() ? strange_comparisons : 0);
    })) << kind;
  }
}

TEST(LmdbComparatorTest, AKeyTakesTheBytesOfAnEqualOneOnlyIfItsValueChangesSize) {
  EXPECT_TRUE(answers_as_lmdb([&](Witness& w) {
    MDB_txn* const txn = w.begin();
    const MDB_dbi dbi = w.table(txn, "custom", MDB_CREATE);
    ok(w.mdb.set_compare(txn, dbi, ignoring_case));
    for (const std::string_view r : {"a2", "A1", "B1", "b22", "c1"}) {
      w.put(txn, dbi, r.substr(0, 1), r.substr(1));
    }
    w.scan(txn, dbi);
    w.erase(txn, dbi, "A");
    w.scan(txn, dbi);
  }));
}

TEST(LmdbComparatorTest, WhatALoaderAppendsUnderAFunctionThatComparesNothingNeedsNoneLater) {
  for (const unsigned kind : {0U, unsigned{MDB_DUPSORT}, unsigned{MDB_REVERSEKEY}}) {
    EXPECT_TRUE(answers_as_lmdb([&](Witness& w) {
      MDB_txn* txn = w.begin();
      MDB_dbi dbi = w.table(txn, "loaded", MDB_CREATE | kind);
      // Under such a function, LMDB before 0.9.27 stores a key once for each of its duplicates.
      if (kind != MDB_DUPSORT || &w.mdb == &Library::ours() || w.mdb.is_newer()) {
        ok(w.mdb.set_compare(txn, dbi, always_after) | w.mdb.set_dupsort(txn, dbi, always_after));
      }
      MDB_cursor* const cursor = w.cursor(txn, dbi);
      for (int i = 1000; i < 3000; ++i) {
        std::string text = std::to_string(i);
        if (kind == MDB_REVERSEKEY) std::ranges::reverse(text);
        MDB_val key = val_of(text);
        MDB_val value = val_of("first");
        ok(w.mdb.cursor_put(cursor, &key, &value, MDB_APPEND));
        value = val_of("second");
        const unsigned flags = MDB_APPENDDUP | (Library::real().is_newer() ? MDB_CURRENT : 0U);
        if (kind == MDB_DUPSORT) ok(w.mdb.cursor_put(cursor, &key, &value, flags));
      }
      w.commit(txn);
      for (const unsigned flags : {unsigned{MDB_RDONLY}, 0U, unsigned{MDB_RDONLY}}) {
        w.reopen();
        txn = w.begin(flags);
        dbi = w.table(txn, "loaded");
        w.get(txn, dbi, "1221");
        w.put(txn, dbi, "1221", "later");
        w.erase(txn, dbi, "2112");
        w.scan(txn, dbi);
        w.commit(txn);
      }
    })) << kind;
  }
}

using LmdbOrderTest = LmdbTest;

TEST_F(LmdbOrderTest, AWriterWithNoFunctionLeavesATableThatTheClientWithOneSortsAgain) {
  const auto write_longest_first = [&](std::string_view key) {
    open();
    MDB_txn* const txn = begin();
    ok(mdb.set_compare(txn, kMain, longest_first));
    ok(put(txn, kMain, key, ""));
    const std::vector<std::string> sorted = keys(txn, kMain);
    ok(mdb.txn_commit(txn));
    return sorted;
  };
  write_longest_first("fig");
  open();
  commit_one("mango", "");
  EXPECT_EQ(Database::open(file()).read([](ReadTxn& txn) { return txn.table().options(); }),
            TableOptions{});
  EXPECT_THAT(write_longest_first("lime"), ElementsAre("mango", "lime", "fig"));
}

TEST_F(LmdbOrderTest, EqualKeysOfAMultimapAreOneKey) {
  open();
  MDB_txn* const txn = begin();
  const MDB_dbi dbi = table(txn, "pairs", MDB_CREATE | MDB_DUPSORT);
  ok(mdb.set_compare(txn, dbi, ignoring_case));
  ok(put(txn, dbi, "a", "2") | put(txn, dbi, "A", "1") | put(txn, dbi, "b", "1"));
  EXPECT_THAT(keys(txn, dbi), ElementsAre("a", "a", "b"));
  ok(erase(txn, dbi, "A"));
  EXPECT_THAT(keys(txn, dbi), ElementsAre("b"));
  ok(mdb.txn_commit(txn));
}

TEST_F(LmdbOrderTest, RefusesALateFunctionThatWouldMergeTwoRecords) {
  open();
  commit_one("FIG", "1");
  commit_one("fig", "2");
  MDB_txn* const txn = begin();
  ok(mdb.set_compare(txn, kMain, ignoring_case));
  EXPECT_EQ(find(txn, kMain, "fig"), MDB_INCOMPATIBLE);
  EXPECT_EQ(mdb.txn_commit(txn), MDB_BAD_TXN);
  MDB_txn* const reader = begin(MDB_RDONLY);
  EXPECT_EQ(find(reader, kMain, "fig"), MDB_INCOMPATIBLE);
  mdb.txn_abort(reader);
  open();
  EXPECT_EQ(read_one("FIG"), "1");
  EXPECT_EQ(read_one("fig"), "2");
}

TEST_F(LmdbOrderTest, AFunctionIsNotCalledUntilTheRecordsAreUsed) {
  static bool is_ready = false;
  const auto late = [](const MDB_val* a, const MDB_val* b) {
    return is_ready ? longest_first(a, b) : view_of(*a).compare(view_of(*b));
  };
  open();
  for (const char* key : {"fig", "lime", "mango"}) commit_one(key, "");
  for (const unsigned flags : {unsigned{MDB_RDONLY}, 0U}) {
    is_ready = false;
    open();
    MDB_txn* const txn = begin(flags);
    unsigned table_flags = 0;
    MDB_stat stat{};
    ok(mdb.set_compare(txn, kMain, late));
    ok(mdb.dbi_flags(txn, table(txn, nullptr, 0), &table_flags) | mdb.stat(txn, kMain, &stat));
    is_ready = true;
    EXPECT_THAT(keys(txn, kMain), ElementsAre("mango", "lime", "fig"));
    mdb.txn_abort(txn);
  }
}

TEST_F(LmdbOrderTest, AReaderSearchesAndScansInItsOwnOrderATableThatLiesInAnother) {
  Database db = Database::open(file());
  db.write([](WriteTxn& txn) {
    for (const char* key : {"ann", "Bob", "cy"}) {
      txn.table().put(key, std::string(20'000, 'v'));
      for (const char* value : {"a", "bb", "c"}) {
        txn.table("pairs", {.duplicates = Duplicates::sorted}).put(key, value);
      }
    }
  });
  const std::string before = read_file(file());
  open(MDB_RDONLY);
  MDB_txn* txn = begin(MDB_RDONLY);
  const MDB_dbi pairs = table(txn, "pairs", 0);
  ok(mdb.set_compare(txn, kMain, ignoring_case) | mdb.set_compare(txn, pairs, ignoring_case) |
     mdb.set_dupsort(txn, pairs, longest_first));
  ok(mdb.txn_commit(txn));

  txn = begin(MDB_RDONLY);
  EXPECT_EQ(find(txn, kMain, "BOB"), MDB_SUCCESS);
  EXPECT_EQ(find(txn, kMain, "dee"), MDB_NOTFOUND);
  EXPECT_THAT(keys(txn, kMain), ElementsAre("ann", "Bob", "cy", "pairs"));
  MDB_cursor* const cursor = cursor_on(txn, pairs);
  EXPECT_EQ(move(cursor, MDB_SET_RANGE, "b"), "Bobbb");
  EXPECT_EQ(move(cursor, MDB_NEXT), "Bobc");
  EXPECT_TRUE(read_file(file()) == before);

  db.write([](WriteTxn& write) { write.table("pairs").put("Dee", "d"); });
  EXPECT_EQ(find(txn, pairs, "dee"), MDB_NOTFOUND);
  mdb.txn_reset(txn);
  ok(mdb.txn_renew(txn));
  EXPECT_EQ(move(cursor, MDB_NEXT), "Boba");
  EXPECT_EQ(find(txn, pairs, "dee"), MDB_SUCCESS);
  mdb.cursor_close(cursor);
  mdb.txn_abort(txn);
}

TEST(LmdbComparatorTest, AValueReplacesOneThatItsOrderCallsEqual) {
  EXPECT_TRUE(answers_as_lmdb([&](Witness& w) {
    MDB_txn* const txn = w.begin();
    const MDB_dbi dbi = w.table(txn, "custom", MDB_CREATE | MDB_DUPSORT);
    ok(w.mdb.set_dupsort(txn, dbi, ignoring_case));
    for (const std::string_view value : {"a", "A", "b", "c", "B", "a"}) {
      w.put(txn, dbi, "key", value);
      w.scan(txn, dbi);
    }
    w.put(txn, dbi, "key", "C", MDB_NODUPDATA);
    w.scan(txn, dbi);
    w.commit(txn);
  }));
}

TEST(LmdbComparatorTest, IntegerDuplicatesOfOtherSizesSortAsInLmdb) {
  for (const unsigned fixed : {0U, unsigned{MDB_DUPFIXED}}) {
    for (const std::size_t size : {6U, 12U, 16U}) {
      EXPECT_TRUE(answers_as_lmdb([&, first_seed = seed()](Witness& w) {
        Choices choices(first_seed);
        for (int round = 0; round < 3; ++round) {
          MDB_txn* txn = w.begin();
          MDB_dbi dbi = w.table(txn, "odd", MDB_CREATE | MDB_DUPSORT | MDB_INTEGERDUP | fixed);
          // Without MDB_DUPFIXED, LMDB misplaces such values once they take more than a page.
          for (int call = 0; call < 60; ++call) {
            const std::string key = std::to_string(choices.below(3));
            std::string value(size, '\0');
            for (char& byte : value) byte = static_cast<char>(choices.below(2));
            w.put(txn, dbi, key, value, choices.one_in(4) ? MDB_NODUPDATA : 0);
          }
          w.commit(txn);
          w.reopen();
          txn = w.begin(MDB_RDONLY);
          dbi = w.table(txn, "odd");
          unsigned flags = 0;
          ok(w.mdb.dbi_flags(txn, dbi, &flags));
          w.note(flags);
          w.get(txn, dbi, "1");
          w.scan(txn, dbi);
          w.commit(txn);
        }
      })) << size
          << " bytes, flags " << fixed;
    }
  }
}

}  // namespace
}  // namespace coppice::test
