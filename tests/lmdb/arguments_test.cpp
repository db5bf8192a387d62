// Null, odd and out-of-range arguments, and what else `lmdb.h` leaves open.

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "lmdb/client.hpp"
#include "lmdb/transcript.hpp"

namespace coppice::test {
namespace {

void note_info(Witness& w) {
  MDB_envinfo info{};
  w.note(w.mdb.env_info(w.env, &info));
  w.note(info.me_mapsize);
  w.note(info.me_last_txnid);
  w.note(info.me_maxreaders);
}

TEST(LmdbArgumentsTest, NullHandles) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_val v = val_of("a");
    MDB_stat stat{};
    MDB_envinfo info{};
    MDB_cursor* cursor = nullptr;
    unsigned number = 0;
    std::size_t count = 0;
    int dead = 7;
    const Library& m = w.mdb;
    for (const int code : {m.txn_commit(nullptr),
                           m.txn_renew(nullptr),
                           m.get(nullptr, 1, &v, &v),
                           m.put(nullptr, 1, &v, &v, 0),
                           m.del(nullptr, 1, &v, &v),
                           m.drop(nullptr, 1, 0),
                           m.stat(nullptr, 1, &stat),
                           m.dbi_flags(nullptr, 1, &number),
                           m.cursor_open(nullptr, 1, &cursor),
                           m.cursor_get(nullptr, &v, &v, MDB_FIRST),
                           m.cursor_put(nullptr, &v, &v, 0),
                           m.cursor_count(nullptr, &count),
                           m.cursor_renew(nullptr, nullptr),
                           m.set_compare(nullptr, 1, longest_first),
                           m.env_stat(nullptr, &stat),
                           m.env_info(nullptr, &info),
                           m.env_get_flags(nullptr, &number),
                           m.env_get_fd(nullptr, &dead),
                           m.env_get_maxreaders(nullptr, &number),
                           m.env_set_userctx(nullptr, nullptr),
                           m.reader_list(nullptr, nullptr, nullptr),
                           m.reader_check(nullptr, &dead),
                           m.reader_check(w.env, nullptr)}) {
      w.note(code);
    }
    m.txn_abort(nullptr);
    m.txn_reset(nullptr);
    m.cursor_close(nullptr);
    m.env_close(nullptr);
    w.note(m.txn_id(nullptr));
  }));
}

TEST(LmdbArgumentsTest, NullAndEmptyKeysAndValues) {
  for (const unsigned flags : {0U, unsigned{MDB_RDONLY}}) {
    EXPECT_TRUE(answers_as_lmdb([&](Witness& w) {
      const Library& m = w.mdb;
      MDB_txn* const txn = w.begin(flags);
      for (const MDB_dbi dbi : {w.fruit, w.pairs}) {
        MDB_val key = val_of("a");
        MDB_val none{};
        MDB_cursor* const cursor = w.cursor(txn, dbi);
        for (const int code : {m.get(txn, dbi, nullptr, &key),
                               m.get(txn, dbi, &key, nullptr),
                               m.get(txn, dbi, &none, &key),
                               m.put(txn, dbi, nullptr, &key, 0),
                               m.put(txn, dbi, &key, nullptr, 0),
                               m.put(txn, dbi, &none, &key, 0),
                               m.put(txn, dbi, &key, &key, MDB_CURRENT),
                               m.del(txn, dbi, nullptr, nullptr),
                               m.del(txn, dbi, &none, nullptr),
                               m.del(txn, dbi, &key, &none),
                               m.cursor_put(cursor, nullptr, &key, 0),
                               m.cursor_put(cursor, &none, &key, 0),
                               m.cursor_put(cursor, &key, &key, MDB_CURRENT),
                               m.cursor_del(cursor, 0),
                               m.cursor_get(cursor, &key, &none, MDB_GET_BOTH),
                               m.cursor_get(cursor, &key, &none, MDB_GET_BOTH_RANGE),
                               m.cursor_get(cursor, &none, nullptr, MDB_SET_RANGE),
                               m.cursor_count(cursor, nullptr),
                               m.stat(txn, dbi, nullptr),
                               m.cursor_open(txn, dbi, nullptr),
                               m.drop(txn, dbi, 2)}) {
          w.note(code);
        }
        w.put(txn, dbi, "a", {});
        w.put(txn, dbi, "y", {});
        w.put(txn, dbi, std::string(512, 'k'), "1");
        w.put(txn, dbi, "z", std::string(512, 'v'));
        w.get(txn, dbi, std::string(5000, 'k'));
        w.erase(txn, dbi, std::string(5000, 'k'));
        w.move(cursor, MDB_SET_RANGE, std::string(5000, 'a'));
        w.scan(txn, dbi);
      }
    })) << flags;
  }
}

TEST(LmdbArgumentsTest, AnEnvironmentThatIsNotOpen) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    const Library& m = w.mdb;
    MDB_env* env = nullptr;
    ok(m.env_create(&env));
    int number = 77;
    unsigned flags = 77;
    w.note(m.env_get_fd(env, &number));
    w.note(number);
    w.note(m.reader_check(env, &number));
    w.note(number);
    const auto print = [](const char* line, void* witness) {
      static_cast<Witness*>(witness)->note(line);
      return 0;
    };
    w.note(m.reader_list(env, print, &w));
    m.dbi_close(env, 2);
    w.note(m.env_set_flags(env, MDB_NOSYNC, 1));
    w.note(m.env_set_maxreaders(env, 0));
    w.note(m.env_get_flags(env, &flags));
    w.note(flags);
    w.note(m.env_open(env, "/nonexistent/store", 0x2, 0600));
    w.note(m.env_open(env, (w.dir / "absent").c_str(), 0, 0600));
    m.env_close(env);
    ok(m.env_create(&env));
    w.note(m.env_open(env, w.dir.path().c_str(), MDB_NOSUBDIR, 0600));
    ok(m.env_create(&env));
    w.note(m.env_open(env, (w.dir / "absent").c_str(), MDB_NOSUBDIR | MDB_RDONLY, 0600));
    w.note(m.env_open(w.env, w.dir.path().c_str(), 0, 0600));
    w.note(m.env_set_maxdbs(w.env, 9));
  }));
}

TEST(LmdbArgumentsTest, ANewStore) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    const std::string path = w.dir / "new";
    for (const std::size_t map_size : {std::size_t{3} << 20U, std::size_t{0}}) {
      ok(w.mdb.env_create(&w.env));
      ok(w.mdb.env_set_mapsize(w.env, map_size));
      w.note(w.mdb.env_open(w.env, path.c_str(), MDB_NOSUBDIR, 0600));
      note_info(w);
      MDB_envinfo info{};
      MDB_stat stat{};
      ok(w.mdb.env_info(w.env, &info) | w.mdb.env_stat(w.env, &stat));
      w.note(info.me_last_pgno);
      w.note(info.me_numreaders);
      w.note(stat.ms_depth + stat.ms_leaf_pages + stat.ms_entries);
      w.mdb.env_close(w.env);
    }
  }));
}

TEST(LmdbArgumentsTest, TheRecordedMapSizeIsALimitAndGoesIntoCopies) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    w.reopen();
    note_info(w);
    MDB_txn* const txn = w.begin();
    w.put(txn, w.table(txn, nullptr), "large", std::string(std::size_t{9} << 20U, 'v'));
    w.commit(txn);
    MDB_env* const source = w.env;
    for (const unsigned flags : {0U, unsigned{MDB_CP_COMPACT}}) {
      MDB_txn* const change = w.begin();
      w.put(change, 1, "small", "v");
      w.commit(change);
      const TempDir copy;
      w.note(w.mdb.env_copy2(source, copy.path().c_str(), flags));
      ok(w.mdb.env_create(&w.env));
      w.note(w.mdb.env_open(w.env, copy.path().c_str(), 0, 0600));
      note_info(w);
      w.env = source;
    }
  }));
}

TEST(LmdbArgumentsTest, ASmallMapHoldsAFewRecords) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    ok(w.mdb.env_create(&w.env));
    ok(w.mdb.env_set_mapsize(w.env, 8 * 4096));
    ok(w.mdb.env_set_maxdbs(w.env, 1));
    ok(w.mdb.env_open(w.env, (w.dir / "small").c_str(), MDB_NOSUBDIR, 0600));
    MDB_txn* const txn = w.begin();
    const MDB_dbi dbi = w.table(txn, "table", MDB_CREATE);
    for (const char* const key : {"key 0001", "key 0002", "key 0003"}) w.put(txn, dbi, key, key);
    w.commit(txn);
  }));
}

TEST(LmdbArgumentsTest, TheFreeListCanBeWalkedByAReader) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    for (const unsigned flags : {0U, unsigned{MDB_RDONLY}}) {
      MDB_txn* const txn = w.begin(flags);
      MDB_cursor* cursor = nullptr;
      MDB_stat stat{};
      unsigned kind = 0;
      w.note(w.mdb.cursor_open(txn, 0, &cursor));
      if (cursor != nullptr) w.move(cursor, MDB_NEXT);
      w.note(w.mdb.stat(txn, 0, &stat));
      w.note(w.mdb.dbi_flags(txn, 0, &kind));
      w.get(txn, 0, "12345678");
      w.get(txn, 99, "a");
      w.mdb.txn_abort(txn);
    }
  }));
}

TEST(LmdbArgumentsTest, OpeningTables) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    w.reopen();
    for (const unsigned flags : {unsigned{MDB_RDONLY}, 0U}) {
      MDB_txn* const txn = w.begin(flags);
      unsigned kind = 0;
      w.note(w.mdb.dbi_flags(txn, w.table(txn, "fruit", MDB_DUPSORT | MDB_CREATE), &kind));
      w.note(kind);
      w.note(w.mdb.dbi_flags(txn, w.table(txn, "pairs", MDB_INTEGERKEY), &kind));
      w.note(kind);
      w.table(txn, "absent");
      w.table(txn, "", MDB_CREATE);
      w.table(txn, "fruit", MDB_NOSYNC);
      w.table(txn, std::string(600, 'n').c_str());
      w.table(txn, std::string(600, 'n').c_str(), MDB_CREATE);
      w.table(txn, "new", MDB_CREATE);
      w.table(txn, nullptr, MDB_CREATE);
      w.mdb.txn_abort(txn);
    }
  }));
}

TEST(LmdbArgumentsTest, TheValueUnderANameDescribesItsTable) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const txn = w.begin(MDB_RDONLY);
    for (const char* const name : {"fruit", "pairs"}) {
      MDB_val key = val_of(name);
      MDB_val value{};
      ok(w.mdb.get(txn, 1, &key, &value));
      // The last word is the root's page number.
      for (const char byte : view_of(value).substr(0, value.mv_size - 8)) w.note(int{byte});
    }
  }));
}

TEST(LmdbArgumentsTest, ReservingTheFirstValueOfAKey) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* txn = w.begin();
    w.put(txn, w.pairs, "c", "reserved", MDB_RESERVE);
    w.put(txn, w.pairs, "c", "another");
    w.put(txn, w.pairs, "a", "reserved", MDB_RESERVE | MDB_NOOVERWRITE);
    w.commit(txn);
    w.scan(w.begin(), w.pairs);
  }));
}

TEST(LmdbArgumentsTest, LargeReservedValuesCanBeFilledAtTheEnd) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    w.reopen(0, std::size_t{64} << 20U);
    MDB_txn* txn = w.begin();
    w.table(txn, nullptr);
    std::vector<MDB_val> values(600, {5000, nullptr});
    for (std::size_t i = 0; i < values.size(); ++i) {
      const std::string text = "z" + std::to_string(1000 + i);
      MDB_val key = val_of(text);
      ok(w.mdb.put(txn, 1, &key, &values[i], MDB_RESERVE));
      w.put(txn, 1, text + "+", std::string(900, 'v'));
    }
    for (const MDB_val& value : values) std::memset(value.mv_data, 'r', value.mv_size);
    w.commit(txn);
    w.get(w.begin(), 1, "z1000");
  }));
}

TEST(LmdbArgumentsTest, EachKeysFixedSizeValuesMayHaveASizeOfTheirOwn) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const txn = w.begin();
    const MDB_dbi dbi = w.table(txn, "fixed", MDB_CREATE | MDB_DUPSORT | MDB_DUPFIXED);
    for (const std::string_view r : {"a1", "a2", "b11", "b22", "c1", "c2"}) {
      w.put(txn, dbi, r.substr(0, 1), r.substr(1));
    }
    MDB_cursor* const cursor = w.cursor(txn, dbi);
    while (w.move(cursor, MDB_NEXT_NODUP) == MDB_SUCCESS) w.move(cursor, MDB_GET_MULTIPLE);
    unsigned kind = 0;
    w.note(w.mdb.dbi_flags(txn, dbi, &kind));
    w.note(kind);
    w.commit(txn);
  }));
}

TEST(LmdbArgumentsTest, APutOfManyValues) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    MDB_txn* const txn = w.begin();
    const MDB_dbi dbi = w.table(txn, "fixed", MDB_CREATE | MDB_DUPSORT | MDB_DUPFIXED);
    for (const MDB_dbi table : {dbi, w.pairs}) {
      for (const unsigned flags : {0U, unsigned{MDB_NODUPDATA}, unsigned{MDB_APPENDDUP}}) {
        std::string values = flags == 0 ? "1357" : "8939";
        MDB_val key = val_of("k");
        std::array data{MDB_val{1, values.data()}, MDB_val{values.size(), nullptr}};
        w.note(w.mdb.cursor_put(w.cursor(txn, table), &key, data.data(), MDB_MULTIPLE | flags));
        w.note(data[1].mv_size);
        w.note(static_cast<char*>(data[0].mv_data) - values.data());
      }
    }
    w.scan(txn, dbi);
  }));
}

TEST(LmdbArgumentsTest, WhichRefusedChangesGiveACommitAnId) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    const std::vector<std::function<void(MDB_txn*)>> calls = {
        [&](MDB_txn* txn) { w.put(txn, w.fruit, "a", "1", MDB_NOOVERWRITE); },
        [&](MDB_txn* txn) { w.put(txn, w.fruit, "a", "1", MDB_APPEND); },
        [&](MDB_txn* txn) { w.put(txn, w.fruit, "a", "1"); },
        [&](MDB_txn* txn) { w.put(txn, w.pairs, "a", "1"); },
        [&](MDB_txn* txn) { w.put(txn, w.pairs, "a", "1", MDB_NODUPDATA); },
        [&](MDB_txn* txn) { w.put(txn, w.pairs, "b", "1", MDB_NODUPDATA); },
        [&](MDB_txn* txn) { w.put(txn, w.pairs, "a", "0", MDB_APPENDDUP); },
        [&](MDB_txn* txn) { w.erase(txn, w.fruit, "z"); },
        [&](MDB_txn* txn) { w.note(w.mdb.set_compare(txn, w.table(txn, "pairs"), nullptr)); },
    };
    for (const auto& call : calls) {
      MDB_txn* const txn = w.begin();
      call(txn);
      w.commit(txn);
      note_info(w);
    }
  }));
}

TEST(LmdbArgumentsTest, AFixedMapIsAccepted) {
  const auto script = [](Witness& w) {
    unsigned flags = 0;
    ok(w.mdb.env_get_flags(w.env, &flags));
    w.note(flags);
    w.scan(w.begin(), w.fruit);
  };
  EXPECT_TRUE(answers_as_lmdb(script, MDB_FIXEDMAP));
}

TEST(LmdbArgumentsTest, TheReaderListNamesEachThread) {
  const auto script = [](Witness& w) {
    const auto print = [](const char* line, void* witness) {
      std::string text = line;
      if (const std::size_t pid = text.find(std::to_string(::getpid())); pid != std::string::npos) {
        text.erase(0, pid + std::to_string(::getpid()).size());
      }
      static_cast<Witness*>(witness)->note(text);
      return 0;
    };
    w.note(w.mdb.reader_list(w.env, print, &w));
    MDB_txn* const txn = w.begin(MDB_RDONLY);
    w.note(w.mdb.reader_list(w.env, print, &w));
    w.mdb.txn_reset(txn);
    w.note(w.mdb.reader_list(w.env, print, &w));
    w.mdb.txn_abort(txn);
    w.note(w.mdb.reader_list(w.env, print, &w));
  };
  for (const unsigned flags : {0U, unsigned{MDB_NOTLS}, unsigned{MDB_NOLOCK}}) {
    EXPECT_TRUE(answers_as_lmdb(script, flags)) << flags;
  }
}

TEST(LmdbArgumentsTest, TheWordsForEachCode) {
  EXPECT_TRUE(answers_as_lmdb([](Witness& w) {
    for (int code = MDB_KEYEXIST; code <= MDB_BAD_DBI; ++code) {
      const std::string_view words = w.mdb.strerror(code);
      w.note(words.substr(0, code == MDB_INVALID ? words.find(';') : words.size()));
    }
    w.note(w.mdb.strerror(0));
    w.note(w.mdb.strerror(ENOENT));
  }));
}

}  // namespace
}  // namespace coppice::test
