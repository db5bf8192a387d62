// Scripted calls whose answers must be the same from LMDB and from us.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "lmdb/library.hpp"
#include "support/files.hpp"

namespace coppice::test {

/// A client of either library, which writes down what it is told.
///
/// It starts with an open environment. The table "fruit" holds a1, b2 and c3, and the multimap
/// "pairs" holds a1, a2 and b1.
class Witness {
 public:
  Witness(const Library& library, unsigned flags);

  /// Opens `env` on this witness's folder.
  void open(unsigned flags = 0, std::size_t map_size = 0);
  void reopen(unsigned flags = 0, std::size_t map_size = 0);

  // Each of these throws if it fails.
  [[nodiscard]] MDB_txn* begin(unsigned flags = 0, MDB_txn* parent = nullptr) const;
  [[nodiscard]] MDB_cursor* cursor(MDB_txn* txn, MDB_dbi dbi) const;

  // Each of these writes down the code, and any record that comes with it.
  MDB_txn* try_begin(unsigned flags = 0, MDB_txn* parent = nullptr);
  MDB_dbi table(MDB_txn* txn, const char* name, unsigned flags = 0);
  void get(MDB_txn* txn, MDB_dbi dbi, std::string_view key);
  void put(MDB_txn* txn, MDB_dbi dbi, std::string_view key, std::string_view value,
           unsigned flags = 0);
  void erase(MDB_txn* txn, MDB_dbi dbi, std::string_view key);
  int move(MDB_cursor* cursor, MDB_cursor_op op, std::string_view key = {});
  void scan(MDB_txn* txn, MDB_dbi dbi);
  void commit(MDB_txn* txn) { note(mdb.txn_commit(txn)); }

  void note(std::string_view text) { transcript.append(text).append("; "); }
  void note(std::integral auto number) { note(std::to_string(number)); }

  const Library& mdb;
  TempDir dir{TempDir::Where::memory};
  MDB_env* env = nullptr;
  MDB_dbi fruit = 0;
  MDB_dbi pairs = 0;
  std::string transcript;
};

/// Runs `script` on each library in a process of its own, so that it need not clean up and may
/// crash. Passes if both finish, with the same transcript, and our store is sound.
[[nodiscard]] testing::AssertionResult answers_as_lmdb(const std::function<void(Witness&)>& script,
                                                       unsigned flags = 0);

}  // namespace coppice::test
