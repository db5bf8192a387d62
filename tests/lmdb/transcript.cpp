#include "lmdb/transcript.hpp"

#include <unistd.h>

#include "coppice/database.hpp"
#include "lmdb/client.hpp"
#include "support/child.hpp"

namespace coppice::test {
namespace {

constexpr std::string_view kUnfinished = "(it did not finish)";

std::string transcript_from(const Library& library, const std::function<void(Witness&)>& script,
                            unsigned flags) {
  const TempDir results(TempDir::Where::memory);
  Child child([&](const Line& /*parent*/) {
    ::alarm(60);
    Witness witness(library, flags);
    script(witness);
    if (&library == &Library::ours()) {
      const Database db = Database::open(witness.dir / "data.mdb", {.immutable = true});
      if (!db.verify().ok()) witness.note("the store is damaged");
    }
    write_file(results / "transcript", witness.transcript);
  });
  return child.succeeds() ? read_file(results / "transcript") : std::string(kUnfinished);
}

}  // namespace

Witness::Witness(const Library& library, unsigned flags) : mdb(library) {
  open(flags, std::size_t{8} << 20U);
  MDB_txn* const txn = begin();
  fruit = table(txn, "fruit", MDB_CREATE);
  pairs = table(txn, "pairs", MDB_CREATE | MDB_DUPSORT);
  for (const std::string_view r : {"a1", "b2", "c3"}) put(txn, fruit, r.substr(0, 1), r.substr(1));
  for (const std::string_view r : {"a1", "a2", "b1"}) put(txn, pairs, r.substr(0, 1), r.substr(1));
  ok(mdb.txn_commit(txn));
  transcript.clear();
}

void Witness::open(unsigned flags, std::size_t map_size) {
  ok(mdb.env_create(&env));
  ok(mdb.env_set_maxdbs(env, 4));
  if (map_size != 0) ok(mdb.env_set_mapsize(env, map_size));
  ok(mdb.env_open(env, dir.path().c_str(), flags, 0600));
}

void Witness::reopen(unsigned flags, std::size_t map_size) {
  mdb.env_close(env);
  open(flags, map_size);
}

MDB_txn* Witness::begin(unsigned flags, MDB_txn* parent) const {
  MDB_txn* txn = nullptr;
  ok(mdb.txn_begin(env, parent, flags, &txn));
  return txn;
}

MDB_cursor* Witness::cursor(MDB_txn* txn, MDB_dbi dbi) const {
  MDB_cursor* opened = nullptr;
  ok(mdb.cursor_open(txn, dbi, &opened));
  return opened;
}

MDB_txn* Witness::try_begin(unsigned flags, MDB_txn* parent) {
  MDB_txn* txn = nullptr;
  note(mdb.txn_begin(env, parent, flags, &txn));
  return txn;
}

MDB_dbi Witness::table(MDB_txn* txn, const char* name, unsigned flags) {
  MDB_dbi dbi = 77;
  note(mdb.dbi_open(txn, name, flags, &dbi));
  note(dbi);
  return dbi;
}

void Witness::get(MDB_txn* txn, MDB_dbi dbi, std::string_view key) {
  MDB_val k = val_of(key);
  MDB_val v = val_of("");
  const int code = mdb.get(txn, dbi, &k, &v);
  note(std::to_string(code).append(" ").append(view_of(v)));
}

void Witness::put(MDB_txn* txn, MDB_dbi dbi, std::string_view key, std::string_view value,
                  unsigned flags) {
  MDB_val k = val_of(key);
  MDB_val v = val_of(value);
  const int code = mdb.put(txn, dbi, &k, &v, flags);
  if (code == MDB_SUCCESS && (flags & MDB_RESERVE) != 0) {
    value.copy(static_cast<char*>(v.mv_data), value.size());
  }
  note(code);
}

void Witness::erase(MDB_txn* txn, MDB_dbi dbi, std::string_view key) {
  MDB_val k = val_of(key);
  note(mdb.del(txn, dbi, &k, nullptr));
}

int Witness::move(MDB_cursor* cursor, MDB_cursor_op op, std::string_view key) {
  MDB_val k = val_of(key);
  MDB_val v = val_of("");
  const int code = mdb.cursor_get(cursor, &k, &v, op);
  note(std::to_string(code).append(" ").append(view_of(k)).append(view_of(v)));
  return code;
}

void Witness::scan(MDB_txn* txn, MDB_dbi dbi) {
  MDB_cursor* const opened = cursor(txn, dbi);
  while (move(opened, MDB_NEXT) == MDB_SUCCESS) {
  }
  mdb.cursor_close(opened);
}

testing::AssertionResult answers_as_lmdb(const std::function<void(Witness&)>& script,
                                         unsigned flags) {
  const std::string expected = transcript_from(Library::real(), script, flags);
  const std::string found = transcript_from(Library::ours(), script, flags);
  if (found == expected && !found.empty() && found != kUnfinished) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "\nLMDB: " << expected << "\nours: " << found;
}

}  // namespace coppice::test
