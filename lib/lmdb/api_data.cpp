// The exported functions on records and cursors.

#include "lmdb/cursor.hpp"
#include "lmdb/records.hpp"

using coppice::lmdb::Cursor;
using coppice::lmdb::given;
using coppice::lmdb::guarded;
using coppice::lmdb::has_any;
using coppice::lmdb::require;
using coppice::lmdb::Txn;

int mdb_get(MDB_txn* txn, MDB_dbi dbi, MDB_val* key, MDB_val* data) {
  return guarded([&] { return get_record(Txn::of(txn), dbi, key, given(data)); });
}

int mdb_put(MDB_txn* txn, MDB_dbi dbi, MDB_val* key, MDB_val* data, unsigned int flags) {
  constexpr unsigned kKnown =
      MDB_NOOVERWRITE | MDB_NODUPDATA | MDB_RESERVE | MDB_APPEND | MDB_APPENDDUP;
  return guarded([&] {
    require(key != nullptr && data != nullptr && !has_any(flags, ~kKnown));
    return put_record(Txn::of(txn), dbi, *key, *data, flags);
  });
}

int mdb_del(MDB_txn* txn, MDB_dbi dbi, MDB_val* key, MDB_val* data) {
  return guarded([&] { return erase_record(Txn::of(txn), dbi, given(key), data); });
}

int mdb_cursor_open(MDB_txn* txn, MDB_dbi dbi, MDB_cursor** cursor) {
  return guarded([&] {
    require(cursor != nullptr);
    *cursor = &Cursor::open(Txn::of(txn), dbi);
  });
}

void mdb_cursor_close(MDB_cursor* cursor) {
  if (cursor != nullptr) Cursor::of(cursor).close();
}

int mdb_cursor_renew(MDB_txn* txn, MDB_cursor* cursor) {
  return guarded([&] { Cursor::of(cursor).renew(Txn::of(txn)); });
}

MDB_txn* mdb_cursor_txn(MDB_cursor* cursor) {
  return cursor != nullptr ? Cursor::of(cursor).txn() : nullptr;
}

MDB_dbi mdb_cursor_dbi(MDB_cursor* cursor) {
  return cursor != nullptr ? Cursor::of(cursor).dbi() : 0;
}

int mdb_cursor_get(MDB_cursor* cursor, MDB_val* key, MDB_val* data, MDB_cursor_op op) {
  return cursor != nullptr ? Cursor::of(cursor).get(key, data, op) : EINVAL;
}

int mdb_cursor_put(MDB_cursor* cursor, MDB_val* key, MDB_val* data, unsigned int flags) {
  return guarded([&] { return Cursor::of(cursor).put(key, data, flags); });
}

int mdb_cursor_del(MDB_cursor* cursor, unsigned int flags) {
  return guarded([&] { return Cursor::of(cursor).erase(flags); });
}

int mdb_cursor_count(MDB_cursor* cursor, size_t* countp) {
  return guarded([&] { return Cursor::of(cursor).count(given(countp)); });
}
