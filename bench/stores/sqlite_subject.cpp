#include <sqlite3.h>

#include <mutex>
#include <stdexcept>

#include "stores/subject.hpp"

namespace coppice::bench {
namespace {

/// In WAL mode, without row ids, mapped, and with a cache that holds everything.
class SqliteSubject final : public Subject {
 public:
  explicit SqliteSubject(const Setup& setup) {
    sqlite3* db = nullptr;
    const int result =
        sqlite3_open_v2((setup.directory + "/data").c_str(), &db,
                        SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, nullptr);
    db_.reset(db);
    check(result);
    run("PRAGMA journal_mode=WAL; PRAGMA cache_size=-2000000; PRAGMA mmap_size=2000000000");
    run(setup.durable ? "PRAGMA synchronous=FULL" : "PRAGMA synchronous=NORMAL");
    run("CREATE TABLE IF NOT EXISTS t(k BLOB PRIMARY KEY, v BLOB) WITHOUT ROWID");
    put_ = prepare("INSERT OR REPLACE INTO t VALUES(?, ?)");
    erase_ = prepare("DELETE FROM t WHERE k = ?");
    get_ = prepare("SELECT v FROM t WHERE k = ?");
    scan_ = prepare("SELECT v FROM t WHERE k >= ? ORDER BY k");
  }

  void put(Records records) override { change(put_, records); }
  void erase(Records records) override { change(erase_, records); }

  void put_beside_others(const Record& record) override {
    const std::lock_guard guard(mutex_);
    put({&record, 1});
  }

  void settle() override { run("PRAGMA wal_checkpoint(TRUNCATE)"); }

  std::uint64_t get(Keys keys) override {
    run("BEGIN");
    const std::uint64_t sum = select(get_, keys, 1);
    run("COMMIT");
    return sum;
  }

  std::uint64_t get_apart(Keys keys) override { return select(get_, keys, 1); }

  std::uint64_t scan(Keys from, std::size_t count) override {
    run("BEGIN");
    const std::uint64_t sum = select(scan_, from, count);
    run("COMMIT");
    return sum;
  }

 private:
  struct Release {
    void operator()(sqlite3* db) const { sqlite3_close(db); }
    void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
  };
  using Statement = std::unique_ptr<sqlite3_stmt, Release>;

  void check(int result) const {
    if (result != SQLITE_OK) {
      throw std::runtime_error(std::string("SQLite: ") + sqlite3_errmsg(db_.get()));
    }
  }

  void run(const char* sql) const {
    check(sqlite3_exec(db_.get(), sql, nullptr, nullptr, nullptr));
  }

  Statement prepare(const char* sql) const {
    sqlite3_stmt* statement = nullptr;
    check(sqlite3_prepare_v2(db_.get(), sql, -1, &statement, nullptr));
    return Statement(statement);
  }

  void bind(const Statement& statement, int index, std::string_view bytes) const {
    check(sqlite3_bind_blob(statement.get(), index, bytes.data(), static_cast<int>(bytes.size()),
                            SQLITE_STATIC));
  }

  void change(const Statement& statement, Records records) const {
    run("BEGIN");
    for (const auto& [key, value] : records) {
      bind(statement, 1, key);
      if (statement == put_) bind(statement, 2, value);
      sqlite3_step(statement.get());
      check(sqlite3_reset(statement.get()));
    }
    run("COMMIT");
  }

  [[nodiscard]] std::uint64_t select(const Statement& statement, Keys keys,
                                     std::size_t count) const {
    std::uint64_t sum = 0;
    for (const std::string_view key : keys) {
      bind(statement, 1, key);
      for (std::size_t left = count; left > 0 && sqlite3_step(statement.get()) == SQLITE_ROW;
           --left) {
        sum += digest({static_cast<const char*>(sqlite3_column_blob(statement.get(), 0)),
                       static_cast<std::size_t>(sqlite3_column_bytes(statement.get(), 0))});
      }
      check(sqlite3_reset(statement.get()));
    }
    return sum;
  }

  std::unique_ptr<sqlite3, Release> db_;
  Statement put_;
  Statement erase_;
  Statement get_;
  Statement scan_;
  std::mutex mutex_;
};

}  // namespace

std::unique_ptr<Subject> open_sqlite(const Setup& setup) {
  return std::make_unique<SqliteSubject>(setup);
}

}  // namespace coppice::bench
