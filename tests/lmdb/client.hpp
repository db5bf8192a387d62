// The fixture of the scripted tests: a client of our library, whose store must pass `verify`.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <optional>
#include <string>
#include <vector>

#include "coppice/coppice.hpp"
#include "lmdb/library.hpp"
#include "support/files.hpp"

namespace coppice::test {

/// Throws unless `code` is `MDB_SUCCESS`.
void ok(int code);

class LmdbTest : public testing::Test {
 protected:
  static constexpr MDB_dbi kMain = 1;
  static constexpr unsigned kMaxTables = 3;

  void TearDown() override;

  [[nodiscard]] std::string file() const { return dir / "data.mdb"; }

  /// A new environment, not yet open, which is closed when the test ends.
  MDB_env* create();
  /// Makes a new environment the current one, and opens it.
  MDB_env* open(unsigned flags = MDB_NOTLS, std::size_t map_size = std::size_t{1} << 30U);
  void close_all();

  /// Each is in the current environment.
  [[nodiscard]] MDB_txn* begin(unsigned flags = 0, MDB_txn* parent = nullptr) const;
  void commit_one(std::string_view key, std::string_view value) const;
  [[nodiscard]] std::optional<std::string> read_one(std::string_view key) const;
  [[nodiscard]] MDB_envinfo info() const;

  MDB_dbi table(MDB_txn* txn, const char* name, unsigned flags = MDB_CREATE) const;
  int put(MDB_txn* txn, MDB_dbi dbi, std::string_view key, std::string_view value,
          unsigned flags = 0) const;
  int erase(MDB_txn* txn, MDB_dbi dbi, std::string_view key) const;
  int find(MDB_txn* txn, MDB_dbi dbi, std::string_view key) const;
  [[nodiscard]] MDB_cursor* cursor_on(MDB_txn* txn, MDB_dbi dbi) const;
  /// The key and value reached, joined; or nothing.
  std::optional<std::string> move(MDB_cursor* cursor, MDB_cursor_op op,
                                  std::string_view key = {}) const;
  [[nodiscard]] std::vector<std::string> keys(MDB_txn* txn, MDB_dbi dbi) const;

  const Library& mdb = Library::ours();
  TempDir dir{TempDir::Where::memory};
  MDB_env* env = nullptr;

 private:
  std::vector<MDB_env*> created_;
};

}  // namespace coppice::test
