// Tables, records, cursors and values, through the C interface.

#include <cstring>

#include "c/c_fixture.hpp"

namespace coppice::test {
namespace {

using CRecordsTest = CTest;

TEST_F(CRecordsTest, PutsGetsAndErasesAnyBytes) {
  const std::string odd("a\0b", 3);
  c_put(odd, odd);
  c_put("empty", "");
  EXPECT_EQ(coppice_insert(table, c_bytes(odd), {}), COPPICE_ALREADY_EXISTS);
  EXPECT_OK(coppice_insert(table, c_bytes("gone"), c_bytes("soon")));
  EXPECT_EQ(coppice_erase_pair(table, c_bytes("gone"), c_bytes("later")), COPPICE_NOT_FOUND);
  EXPECT_OK(coppice_erase(table, c_bytes("gone")));
  EXPECT_EQ(coppice_erase(table, c_bytes("gone")), COPPICE_NOT_FOUND);
  void* room = nullptr;
  ASSERT_OK(coppice_reserve(table, c_bytes("reserved"), 2, &room));
  std::memset(room, 'r', 2);
  EXPECT_TRUE(says(coppice_put(table, c_bytes(std::string(65'536, 'k')), {}),
                   COPPICE_INVALID_ARGUMENT, "key"));
  std::uint64_t commit = 0;
  ASSERT_OK(coppice_commit_as(txn, COPPICE_DURABILITY_RELAXED, &commit));
  EXPECT_EQ(commit, 1);
  EXPECT_EQ(get(odd), odd);
  EXPECT_EQ(get("reserved"), "rr");

  ASSERT_OK(coppice_begin_read(store, &txn));
  ASSERT_OK(coppice_table_open(txn, {}, &table));
  EXPECT_EQ(c_get("empty"), "");
  EXPECT_EQ(c_get("gone"), "(none)");
  EXPECT_OK(coppice_contains(table, c_bytes(odd), nullptr));
  const coppice_bytes other = c_bytes("other");
  EXPECT_EQ(coppice_contains(table, c_bytes(odd), &other), COPPICE_NOT_FOUND);
  EXPECT_TRUE(says(coppice_put(table, {}, {}), COPPICE_READ_ONLY, "read transaction"));
  EXPECT_EQ(coppice_table_create(txn, other, nullptr, &table), COPPICE_READ_ONLY);
}

TEST_F(CRecordsTest, GetsManyAndCountsAndErasesRanges) {
  std::vector<std::string> keys;
  for (std::uint64_t i = 0; i < 200; ++i) {
    keys.push_back(std::to_string(1000 + i));
    if (i % 2 == 0) c_put(keys.back(), keys.back());
  }
  std::vector<coppice_bytes> sought(keys.size());
  std::vector<coppice_bytes> values(keys.size());
  std::ranges::transform(keys, sought.begin(), c_bytes);
  ASSERT_OK(coppice_get_many(table, sought.data(), sought.size(), values.data()));
  for (std::size_t i = 0; i < keys.size(); ++i) {
    EXPECT_EQ(from_c(values[i]), i % 2 == 0 ? keys[i] : "(none)");
  }
  std::array<std::uint64_t, 7> counts{};
  EXPECT_OK(coppice_count(table, &sought[10], &sought[20], counts.data()));
  EXPECT_OK(coppice_count(table, nullptr, &sought[20], &counts[1]));
  EXPECT_OK(coppice_count_prefix(table, c_bytes("11"), &counts[2]));
  EXPECT_OK(coppice_rank(table, sought[31], &counts[3]));
  EXPECT_OK(coppice_erase_range(table, &sought[180], nullptr, &counts[4]));
  EXPECT_OK(coppice_erase_prefix(table, c_bytes("11"), &counts[5]));
  EXPECT_OK(coppice_count(table, nullptr, nullptr, &counts[6]));
  EXPECT_THAT(counts, testing::ElementsAre(5, 10, 50, 16, 10, 40, 50));
}

TEST_F(CRecordsTest, SavepointsNestAndEndThoseInsideThem) {
  std::array<coppice_savepoint*, 3> points{};
  for (std::size_t i = 0; i < points.size(); ++i) {
    ASSERT_OK(coppice_savepoint_begin(txn, &points[i]));
    c_put("depth", std::to_string(i));
  }
  EXPECT_OK(coppice_savepoint_commit(points[1]));
  EXPECT_EQ(coppice_savepoint_abort(points[2]), COPPICE_STALE_HANDLE);
  EXPECT_EQ(c_get("depth"), "2");
  ASSERT_OK(coppice_savepoint_begin(txn, &points[1]));
  EXPECT_OK(coppice_savepoint_abort(points[0]));
  EXPECT_EQ(coppice_savepoint_commit(points[1]), COPPICE_STALE_HANDLE);
  EXPECT_EQ(c_get("depth"), "(none)");
  ASSERT_OK(coppice_savepoint_begin(txn, points.data()));
  c_put("left", "open");
  EXPECT_EQ(coppice_commit_as(txn, 7, nullptr), COPPICE_INVALID_ARGUMENT);
  ASSERT_OK(coppice_commit(txn, nullptr));
  EXPECT_EQ(get("left"), "open");
}

TEST_F(CRecordsTest, TablesAreListedRenamedAndDropped) {
  EXPECT_TRUE(says(coppice_table_open(txn, c_bytes("a"), &table), COPPICE_NOT_FOUND, "\"a\""));
  for (const char* const name : {"a", "b"}) {
    ASSERT_OK(coppice_table_create(txn, c_bytes(name), nullptr, &table));
  }
  EXPECT_EQ(coppice_table_rename(txn, c_bytes("b"), c_bytes("a")), COPPICE_ALREADY_EXISTS);
  EXPECT_OK(coppice_table_rename(txn, c_bytes("b"), c_bytes("c")));
  c_put("still", "valid");
  std::string names;
  const auto note = [](void* all, coppice_bytes name) {
    *static_cast<std::string*>(all) += from_c(name);
    return 0;
  };
  EXPECT_OK(coppice_list_tables(txn, note, &names));
  EXPECT_EQ(names, "ac");
  EXPECT_OK(coppice_table_drop(txn, c_bytes("c")));
  EXPECT_EQ(coppice_table_drop(txn, c_bytes("c")), COPPICE_NOT_FOUND);
  EXPECT_EQ(coppice_put(table, {}, {}), COPPICE_STALE_HANDLE);
  ASSERT_OK(coppice_table_create(txn, c_bytes("c"), nullptr, &table));
  c_put("a new", "table");
  EXPECT_EQ(c_get("still"), "(none)");
}

TEST_F(CRecordsTest, EachOptionOfATableIsRecorded) {
  create("multimap", COPPICE_TABLE_DUPLICATES, COPPICE_DUPLICATES_FIXED_WIDTH);
  create("prefixes", COPPICE_TABLE_COMPRESS_PREFIXES, 1);
  create("aligned", COPPICE_TABLE_VALUE_ALIGNMENT, 32);
  std::uint64_t number = 0;
  EXPECT_OK(coppice_table_option(table, COPPICE_TABLE_VALUE_ALIGNMENT, &number));
  EXPECT_EQ(number, 32);
  create("flags", COPPICE_TABLE_USER_FLAGS, 0x100);
  coppice_table_options* options = nullptr;
  ASSERT_OK(coppice_table_options_new(&options));
  EXPECT_TRUE(
      says(coppice_table_options_set(options, 99, 1), COPPICE_INVALID_ARGUMENT, "option 99"));
  EXPECT_EQ(coppice_table_options_set(options, COPPICE_TABLE_DUPLICATES, 3),
            COPPICE_INVALID_ARGUMENT);
  EXPECT_OK(
      coppice_table_options_set(options, COPPICE_TABLE_DUPLICATES, COPPICE_DUPLICATES_SORTED));
  for (const auto& [option, text] : {std::pair(COPPICE_TABLE_KEY_ORDER, "from-end"),
                                     {COPPICE_TABLE_VALUE_ORDER, "descending"},
                                     {COPPICE_TABLE_KEY_TYPE, "host"},
                                     {COPPICE_TABLE_VALUE_TYPE, "port"}}) {
    EXPECT_OK(coppice_table_options_set_text(options, option, text));
  }
  EXPECT_EQ(coppice_table_create(txn, c_bytes("flags"), options, &table), COPPICE_INVALID_ARGUMENT);
  EXPECT_OK(coppice_table_create(txn, c_bytes("texts"), options, &table));
  coppice_table_options_close(options);
  std::array<char, 9> text{};
  EXPECT_EQ(coppice_table_option_text(table, COPPICE_TABLE_KEY_ORDER, text.data(), 8),
            COPPICE_TOO_SMALL);
  EXPECT_OK(coppice_table_option_text(table, COPPICE_TABLE_KEY_ORDER, text.data(), 9));
  EXPECT_STREQ(text.data(), "from-end");
  ASSERT_OK(coppice_commit(txn, nullptr));

  const ReadTxn read = db().begin_read();
  EXPECT_EQ(read.table("multimap").options(), TableOptions{.duplicates = Duplicates::fixed_width});
  EXPECT_EQ(read.table("prefixes").options(), TableOptions{.compress_prefixes = true});
  EXPECT_EQ(read.table("flags").options(), TableOptions{.user_flags = 0x100});
  EXPECT_EQ(read.table("texts").options(), (TableOptions{.key_order = "from-end",
                                                         .duplicates = Duplicates::sorted,
                                                         .value_order = "descending",
                                                         .key_type = "host",
                                                         .value_type = "port"}));
}

TEST_F(CRecordsTest, AReaderGetsACompressedValueAsItWasPut) {
  coppice_table_options* options = nullptr;
  ASSERT_OK(coppice_table_options_new(&options));
  ASSERT_OK(coppice_table_options_set(options, COPPICE_TABLE_COMPRESS_VALUES, 1));
  const coppice_status status = coppice_table_create(txn, {}, options, &table);
  coppice_table_options_close(options);
  if (status == COPPICE_UNSUPPORTED_FORMAT) GTEST_SKIP() << coppice_last_message();
  const std::string text(kMiB, 't');
  c_put("text", text);
  ASSERT_OK(coppice_commit(txn, nullptr));
  ASSERT_OK(coppice_begin_read(store, &txn));
  ASSERT_OK(coppice_table_open(txn, {}, &table));
  EXPECT_TRUE(c_get("text") == text);
  EXPECT_LT(file_size(), text.size() / 2);
}

TEST_F(CRecordsTest, ACursorMakesEveryMoveInAMultimap) {
  create("tags", COPPICE_TABLE_DUPLICATES, COPPICE_DUPLICATES_SORTED);
  for (const std::string pair : {"a1", "a2", "b1", "b2", "b3", "c1"}) {
    c_put(pair.substr(0, 1), pair.substr(1));
  }
  coppice_cursor* cursor = nullptr;
  ASSERT_OK(coppice_cursor_open(table, &cursor));
  coppice_bytes key{};
  coppice_bytes value{};
  std::string trail;
  const auto note = [&](coppice_status status) {
    trail += status == COPPICE_NOT_FOUND ? "- " : from_c(key) + from_c(value) + ' ';
  };
  for (const auto move :
       {coppice_cursor_get, coppice_cursor_next, coppice_cursor_next_key, coppice_cursor_last,
        coppice_cursor_next, coppice_cursor_previous, coppice_cursor_previous_key,
        coppice_cursor_previous, coppice_cursor_first}) {
    note(move(cursor, &key, &value));
  }
  note(coppice_cursor_seek(cursor, c_bytes("bb"), &key, &value));
  note(coppice_cursor_seek_rank(cursor, 1, &key, &value));
  note(coppice_cursor_seek_pair(cursor, c_bytes("b"), c_bytes("11"), &key, &value));
  std::uint64_t number = 0;
  EXPECT_OK(coppice_cursor_rank(cursor, &number));
  EXPECT_EQ(number, 3);
  EXPECT_OK(coppice_cursor_erase(cursor));
  note(coppice_cursor_get(cursor, &key, &value));
  note(coppice_cursor_next(cursor, &key, &value));
  EXPECT_EQ(trail, "- a1 b1 c1 - c1 b3 b2 a1 c1 a2 b2 - b3 ");
  EXPECT_OK(coppice_count_values(table, c_bytes("b"), &number));
  EXPECT_EQ(number, 2);
  coppice_cursor_close(cursor);
}

TEST_F(CRecordsTest, OnlyAWritersCursorSetsAValue) {
  c_put("apple", "red");
  for (const coppice_status expected : {COPPICE_OK, COPPICE_READ_ONLY}) {
    coppice_cursor* cursor = nullptr;
    ASSERT_OK(coppice_cursor_open(table, &cursor));
    EXPECT_OK(coppice_cursor_first(cursor, nullptr, nullptr));
    EXPECT_EQ(coppice_cursor_set_value(cursor, c_bytes("green")), expected);
    coppice_cursor_close(cursor);
    ASSERT_OK(coppice_commit(txn, nullptr));
    ASSERT_OK(coppice_begin_read(store, &txn));
    ASSERT_OK(coppice_table_open(txn, {}, &table));
    EXPECT_EQ(c_get("apple"), "green");
  }
}

TEST_F(CRecordsTest, ABulkLoadAddsAllOrNone) {
  struct Source {
    int at_end;
    std::uint64_t next = 0;
    std::string key;
  };
  const auto next = [](void* context, coppice_bytes* key, coppice_bytes* value) {
    Source& source = *static_cast<Source*>(context);
    source.key = key_of(source.next);
    *key = *value = c_bytes(source.key);
    return source.next++ == 1000 ? source.at_end : 0;
  };
  Source failing{-1};
  Source whole{COPPICE_NOT_FOUND};
  EXPECT_EQ(coppice_bulk_load(table, 1, next, &failing), COPPICE_STOPPED);
  EXPECT_EQ(c_get(key_of(0)), "(none)");
  EXPECT_OK(coppice_bulk_load(table, 0.9, next, &whole));
  EXPECT_EQ(c_get(key_of(999)), key_of(999));
  EXPECT_EQ(c_get(key_of(1000)), "(none)");
}

TEST_F(CRecordsTest, AValueIsWrittenAndReadInPieces) {
  const std::string large = Choices(1).bytes(300'000);
  const auto read = [](void* context, void* buffer, std::size_t capacity, std::size_t* count) {
    std::string_view& rest = *static_cast<std::string_view*>(context);
    *count = rest.copy(static_cast<char*>(buffer), std::min<std::size_t>(capacity, 7001));
    rest.remove_prefix(*count);
    return 0;
  };
  const auto overruns = [](void*, void*, std::size_t capacity, std::size_t* count) {
    *count = capacity + 1;
    return 0;
  };
  const coppice_bytes key = c_bytes("large");
  const std::uint64_t too_long = large.size() + 1;
  std::string_view rest = large;
  EXPECT_EQ(coppice_put_stream(table, key, &too_long, read, &rest), COPPICE_INVALID_ARGUMENT);
  EXPECT_EQ(coppice_put_stream(table, key, nullptr, overruns, nullptr), COPPICE_INVALID_ARGUMENT);
  std::uint64_t size = 0;
  EXPECT_EQ(coppice_get_size(table, key, &size), COPPICE_NOT_FOUND);
  rest = large;
  ASSERT_OK(coppice_put_stream(table, key, nullptr, read, &rest));
  commit_and_begin();

  EXPECT_OK(coppice_get_size(table, key, &size));
  EXPECT_EQ(size, large.size());
  std::size_t count = 0;
  EXPECT_EQ(coppice_get_into(table, key, nullptr, 0, &count), COPPICE_TOO_SMALL);
  std::string copy(count, '\0');
  EXPECT_OK(coppice_get_into(table, key, copy.data(), copy.size(), &count));
  EXPECT_TRUE(copy == large);
  coppice_value* value = nullptr;
  EXPECT_EQ(coppice_value_open(table, c_bytes("absent"), &value, &size), COPPICE_NOT_FOUND);
  ASSERT_OK(coppice_value_open(table, key, &value, &size));
  EXPECT_OK(coppice_value_read(value, size - 10, copy.data(), 100, &count));
  EXPECT_EQ(copy.substr(0, count), large.substr(size - 10));
  coppice_value_close(value);
}

}  // namespace
}  // namespace coppice::test
