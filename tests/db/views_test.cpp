// A view keeps its bytes for as long as the headers say, whatever the transaction does meanwhile.

#include <array>
#include <bit>
#include <set>

#include "support/fixture.hpp"
#include "support/host.hpp"

namespace coppice::test {
namespace {

/// Views, each beside a copy of what it showed when it was handed out.
class Witness {
 public:
  void hold(std::string_view view) { held_.emplace_back(view, view); }
  void forget() { held_.clear(); }
  [[nodiscard]] bool are_unchanged() const {
    return std::ranges::all_of(held_, [](const auto& one) { return one.first == one.second; });
  }

 private:
  std::vector<std::pair<std::string_view, std::string>> held_;
};

class ViewsTest : public StoreTest {
 protected:
  [[nodiscard]] std::string any_key() { return key_of(choices_.below(300)); }

  void change_something(WriteTxn& txn, MutableTable table, std::optional<Savepoint>& savepoint) {
    const bool is_multimap = table.options().duplicates != Duplicates::none;
    const std::size_t size =
        is_multimap || !choices_.one_in(8) ? 8 * (choices_.below(4) + 1) : choices_.below(100'000);
    if (choices_.one_in(40)) {
      savepoint = savepoint ? std::nullopt : std::optional(txn.savepoint());
    } else if (choices_.one_in(100)) {
      table.erase(table.range(any_key()));
    } else if (choices_.one_in(4)) {
      table.erase(any_key());
    } else {
      table.put(any_key(), value_of(choices_.below(1'000'000), size));
    }
  }

  /// `witness` holds the cursor's views until it moves.
  void use_cursor(MutableCursor& cursor, Witness& witness) {
    if (choices_.one_in(5)) {
      witness.forget();
      cursor.seek(any_key());
    }
    if (!cursor) return;
    witness.hold(cursor.key());
    witness.hold(cursor.value());
    if (choices_.one_in(10)) cursor.erase();
  }

  /// Reads enough records that the cursor ceases to copy them, and holds the last.
  void walk(MutableCursor& cursor, Witness& witness) {
    for (std::size_t steps = 20 + choices_.below(60); steps > 0; --steps) {
      if (!cursor.next() && !cursor.first()) return;
      static_cast<void>(cursor.value());
    }
    witness.hold(cursor.key());
    witness.hold(cursor.value());
  }

  Choices choices_{seed()};
};

TEST_F(ViewsTest, AWritersViewsOutlastItsChangesSpillsAndRollbacks) {
  reopen({.durability = Durability::relaxed, .dirty_budget = 32 * kKiB});
  for (const TableOptions& options : {TableOptions{}, TableOptions{.compress_prefixes = true},
                                      TableOptions{.duplicates = Duplicates::sorted}}) {
    for (int round = 0; round < 4; ++round) {
      WriteTxn txn = db().begin_write();
      if (round == 0) txn.table().clear();
      MutableTable table = txn.table("", options);
      MutableCursor cursor = table.cursor();
      std::optional<Savepoint> savepoint;
      Witness until_the_end;
      Witness until_the_move;
      for (int step = 0; step < 1500; ++step) {
        if (const auto value = table.get(any_key())) until_the_end.hold(*value);
        use_cursor(cursor, until_the_move);
        if (choices_.one_in(20) && !table.empty()) until_the_end.hold((*table.begin()).value);
        change_something(txn, table, savepoint);
        ASSERT_TRUE(until_the_move.are_unchanged());
      }
      ASSERT_TRUE(until_the_end.are_unchanged());
      txn.commit();
    }
  }
}

TEST_F(ViewsTest, AWritersCursorKeepsEveryViewUntilTheNextChange) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 3000; ++i) txn.table().put(key_of(i), value_of(i));
  Witness witness;
  for (const auto [key, value] : txn.table()) {
    witness.hold(key);
    witness.hold(value);
  }
  EXPECT_TRUE(witness.are_unchanged());
}

TEST_F(ViewsTest, ARecordReachedByALongWalkOutlastsChangesSpillsAndRollbacks) {
  for (const std::size_t budget : {32 * kKiB, 64 * kMiB}) {
    reopen({.durability = Durability::relaxed, .dirty_budget = budget});
    for (const TableOptions& options : {TableOptions{}, TableOptions{.compress_prefixes = true},
                                        TableOptions{.duplicates = Duplicates::sorted}}) {
      WriteTxn txn = db().begin_write();
      MutableTable table = txn.table("table", options);
      std::array cursors{table.cursor(), table.cursor()};
      std::array<Witness, 2> until_the_move;
      Witness until_the_end;
      std::optional<Savepoint> savepoint;
      for (int step = 0; step < 400; ++step) {
        for (int i = 0; i < 20; ++i) table.insert(any_key(), value_of(choices_.below(3), 24));
        const std::size_t turn = choices_.below(2);
        until_the_move.at(turn).forget();
        walk(cursors.at(turn), until_the_move.at(turn));
        if (MutableCursor left = table.cursor(); choices_.one_in(10)) walk(left, until_the_end);
        if (MutableCursor& cursor = cursors.at(choices_.below(2));
            cursor && options.duplicates == Duplicates::none) {
          cursor.set_value(value_of(choices_.below(1000), cursor.value().size()));
        }
        for (int i = 0; i < 10; ++i) change_something(txn, table, savepoint);
        ASSERT_TRUE(std::ranges::all_of(until_the_move, &Witness::are_unchanged));
      }
      ASSERT_TRUE(until_the_end.are_unchanged());
    }
  }
}

TEST_F(ViewsTest, AWritersWalkThatChangesNothingCopiesNextToNothing) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 50'000; ++i) txn.table().put(scattered_key_of(i), value_of(i));
  std::set<const char*> addresses;
  for (int pass = 0; pass < 2; ++pass) {
    for (const auto [key, value] : txn.table()) addresses.insert(value.data());
  }
  EXPECT_LT(addresses.size(), 50'100);
}

TEST_F(ViewsTest, CursorsThatAreLeftBehindHoldBoundedMemory) {
  if (kIsSanitized) GTEST_SKIP() << "the sanitizers keep freed memory";
  WriteTxn txn = db().begin_write();
  MutableTable table = txn.table();
  for (std::uint64_t i = 0; i < 50; ++i) table.put(key_of(i), "old");
  const std::int64_t before = private_bytes();
  for (int round = 0; round < 10'000; ++round) {
    MutableCursor cursor = table.cursor();
    while (cursor.next() && cursor.key() != key_of(40)) {
    }
    cursor.set_value("new");
    txn.release_views();
  }
  EXPECT_LT(private_bytes() - before, std::int64_t{20 * kMiB}) << "a leaf for each cursor is 40 MB";
}

TEST_F(ViewsTest, ACursorsViewDoesNotFollowAReservedValue) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 50; ++i) txn.table().put(key_of(i), "old");
  const std::span<char> room = txn.table().reserve(key_of(50), 2);
  std::string_view last;
  for (const auto [key, value] : txn.table()) last = value;
  std::ranges::fill(room, 'x');
  EXPECT_EQ(last, std::string(2, '\0'));
}

TEST_F(ViewsTest, GetSeesWhatWasWrittenIntoAReservedValue) {
  WriteTxn txn = db().begin_write();
  const std::span<char> room = txn.table().reserve("key", 2);
  const auto before = txn.table().get("key");
  std::ranges::fill(room, 'x');
  EXPECT_EQ(txn.table().get("key"), "xx");
  EXPECT_EQ(before, std::string(2, '\0'));
}

TEST_F(ViewsTest, AReadersCompressedKeysLastUntilItReleasesThem) {
  db().write([](WriteTxn& txn) {
    MutableTable table = txn.table("", {.compress_prefixes = true});
    for (std::uint64_t i = 0; i < 5000; ++i) table.put(key_of(i), "");
  });
  const ReadTxn txn = db().begin_read();
  Cursor cursor = txn.table().cursor();
  for (std::uint64_t first = 0; first < 5000; first += 2500) {
    std::vector<std::string_view> keys;
    while (keys.size() < 2500 && cursor.next()) keys.push_back(cursor.key());
    for (std::uint64_t i = 0; i < 2500; ++i) ASSERT_EQ(keys.at(i), key_of(first + i));
    txn.release_views();
  }
  EXPECT_EQ(cursor.key(), key_of(4999));
}

TEST_F(ViewsTest, AWalkThatEditsReusesItsCopies) {
  WriteTxn txn = db().begin_write();
  for (std::uint64_t i = 0; i < 20'000; ++i) txn.table().put(key_of(i), value_of(i));
  std::set<const char*> pages;
  for (MutableCursor cursor = txn.table().cursor(); cursor.next();) {
    const char* const copy = cursor.value().data();
    pages.insert(copy - (std::bit_cast<std::uintptr_t>(copy) % (4 * kKiB)));
    cursor.set_value(value_of(0));
  }
  EXPECT_LT(pages.size(), 50) << "2 MB were read";
}

TEST_F(ViewsTest, CopiesPastTheBudgetTakeNoPrivateMemory) {
  WriteTxn txn = reopen({.dirty_budget = kMiB}).begin_write();
  std::string value(kMiB, 'x');
  std::vector<std::string_view> views;
  const std::int64_t before = private_bytes();
  for (char round = 0; round < 64; ++round) {
    value.back() = round;
    txn.table().put("key", value);
    views.push_back(txn.table().get("key").value_or(""));
  }
  EXPECT_LT(private_bytes() - before, std::int64_t{32 * kMiB});
  for (std::size_t i = 0; i < views.size(); ++i) {
    EXPECT_TRUE(views[i].ends_with(static_cast<char>(i)));
  }
}

}  // namespace
}  // namespace coppice::test
