#include "lmdb/client.hpp"

#include <stdexcept>
#include <utility>

namespace coppice::test {

void ok(int code) {
  if (code != MDB_SUCCESS) throw std::runtime_error(Library::ours().strerror(code));
}

void LmdbTest::TearDown() {
  close_all();
  if (std::filesystem::exists(file())) {
    EXPECT_TRUE(Database::open(file()).verify().ok());
  }
}

MDB_env* LmdbTest::create() {
  ok(mdb.env_create(&created_.emplace_back()));
  ok(mdb.env_set_maxdbs(created_.back(), kMaxTables));
  return created_.back();
}

MDB_env* LmdbTest::open(unsigned flags, std::size_t map_size) {
  env = create();
  ok(mdb.env_set_mapsize(env, map_size));
  ok(mdb.env_open(env, dir.path().c_str(), flags, 0640));
  return env;
}

void LmdbTest::close_all() {
  for (MDB_env* const created : std::exchange(created_, {})) mdb.env_close(created);
}

MDB_txn* LmdbTest::begin(unsigned flags, MDB_txn* parent) const {
  MDB_txn* txn = nullptr;
  ok(mdb.txn_begin(env, parent, flags, &txn));
  return txn;
}

void LmdbTest::commit_one(std::string_view key, std::string_view value) const {
  MDB_txn* const txn = begin();
  ok(put(txn, kMain, key, value));
  ok(mdb.txn_commit(txn));
}

std::optional<std::string> LmdbTest::read_one(std::string_view key) const {
  MDB_txn* const txn = begin(MDB_RDONLY);
  MDB_val k = val_of(key);
  MDB_val v{};
  std::optional<std::string> value;
  if (mdb.get(txn, kMain, &k, &v) == MDB_SUCCESS) value = view_of(v);
  mdb.txn_abort(txn);
  return value;
}

MDB_envinfo LmdbTest::info() const {
  MDB_envinfo result{};
  ok(mdb.env_info(env, &result));
  return result;
}

MDB_dbi LmdbTest::table(MDB_txn* txn, const char* name, unsigned flags) const {
  MDB_dbi dbi = 0;
  ok(mdb.dbi_open(txn, name, flags, &dbi));
  return dbi;
}

int LmdbTest::put(MDB_txn* txn, MDB_dbi dbi, std::string_view key, std::string_view value,
                  unsigned flags) const {
  MDB_val k = val_of(key);
  MDB_val v = val_of(value);
  return mdb.put(txn, dbi, &k, &v, flags);
}

int LmdbTest::erase(MDB_txn* txn, MDB_dbi dbi, std::string_view key) const {
  MDB_val k = val_of(key);
  return mdb.del(txn, dbi, &k, nullptr);
}

int LmdbTest::find(MDB_txn* txn, MDB_dbi dbi, std::string_view key) const {
  MDB_val k = val_of(key);
  MDB_val v{};
  return mdb.get(txn, dbi, &k, &v);
}

MDB_cursor* LmdbTest::cursor_on(MDB_txn* txn, MDB_dbi dbi) const {
  MDB_cursor* cursor = nullptr;
  ok(mdb.cursor_open(txn, dbi, &cursor));
  return cursor;
}

std::optional<std::string> LmdbTest::move(MDB_cursor* cursor, MDB_cursor_op op,
                                          std::string_view key) const {
  MDB_val k = val_of(key);
  MDB_val v{};
  if (mdb.cursor_get(cursor, &k, &v, op) != MDB_SUCCESS) return std::nullopt;
  return std::string(view_of(k)).append(view_of(v));
}

std::vector<std::string> LmdbTest::keys(MDB_txn* txn, MDB_dbi dbi) const {
  std::vector<std::string> found;
  MDB_cursor* const cursor = cursor_on(txn, dbi);
  for (MDB_val key{}; mdb.cursor_get(cursor, &key, nullptr, MDB_NEXT) == MDB_SUCCESS;) {
    found.emplace_back(view_of(key));
  }
  mdb.cursor_close(cursor);
  return found;
}

}  // namespace coppice::test
