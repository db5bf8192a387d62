// A program with several named tables: a one-put commit, then a snapshot that reads from each.

#include <array>

#include "coppice/coppice.hpp"
#include "lmdb_library.hpp"
#include "workload.hpp"

namespace coppice::bench {
namespace {

constexpr std::array kNames = {"users",  "groups", "names",  "mail",
                               "tokens", "roles",  "logins", "audit"};

class NativeTables {
 public:
  explicit NativeTables(const Directory& directory)
      : db_(Database::open(directory.path() + "/data", {.durability = Durability::relaxed})) {}

  void put(std::size_t table, Records records) {
    db_.write([&](WriteTxn& txn) {
      for (const auto& [key, value] : records) txn.table(kNames.at(table)).put(key, value);
    });
  }

  [[nodiscard]] std::uint64_t get_from_each(std::string_view key) const {
    const ReadTxn txn = db_.begin_read();
    std::uint64_t sum = 0;
    for (const char* const name : kNames) {
      if (const auto value = txn.table(name).get(key)) sum += digest(*value);
    }
    return sum;
  }

 private:
  Database db_;
};

class LmdbTables {
 public:
  LmdbTables(const Lmdb& mdb, const Directory& directory)
      : mdb_(mdb), env_(mdb.open(directory.path(), MDB_NOSYNC, kNames.size())) {
    MDB_txn* txn = nullptr;
    mdb_.check(mdb_.txn_begin(env_.get(), nullptr, 0, &txn));
    for (std::size_t i = 0; i < kNames.size(); ++i) {
      mdb_.check(mdb_.dbi_open(txn, kNames.at(i), MDB_CREATE, &tables_.at(i)));
    }
    mdb_.check(mdb_.txn_commit(txn));
  }

  void put(std::size_t table, Records records) {
    MDB_txn* txn = nullptr;
    mdb_.check(mdb_.txn_begin(env_.get(), nullptr, 0, &txn));
    for (const Record& record : records) {
      MDB_val key = val_of(record.key);
      MDB_val value = val_of(record.value);
      mdb_.check(mdb_.put(txn, tables_.at(table), &key, &value, 0));
    }
    mdb_.check(mdb_.txn_commit(txn));
  }

  [[nodiscard]] std::uint64_t get_from_each(std::string_view bytes) const {
    MDB_txn* txn = nullptr;
    mdb_.check(mdb_.txn_begin(env_.get(), nullptr, MDB_RDONLY, &txn));
    std::uint64_t sum = 0;
    for (const MDB_dbi table : tables_) {
      MDB_val key = val_of(bytes);
      MDB_val value;
      if (mdb_.get(txn, table, &key, &value) == 0) sum += digest(view_of(value));
    }
    mdb_.txn_abort(txn);
    return sum;
  }

 private:
  const Lmdb& mdb_;
  Lmdb::Environment env_;
  std::array<MDB_dbi, kNames.size()> tables_{};
};

template <class Tables>
Figures measure_tables(Tables&& tables, Records records) {
  for (std::size_t table = 0; table < kNames.size(); ++table) tables.put(table, records);
  const Sample sample(records, 10'000);
  std::size_t turn = 0;
  return {time_each(sample.records().size(), [&] {
    for (const Record& record : sample.records()) {
      tables.put(turn++ % kNames.size(), {&record, 1});
      expect(tables.get_from_each(record.key), kNames.size() * digest(record.value));
    }
  })};
}

}  // namespace

void add_named_table_workloads(Workloads& workloads) {
  workloads.push_back({"shape-tables",
                       {{"one put, relaxed commit, then a get from 8 named tables"}},
                       Field::with_lmdb,
                       7,
                       [] {
                         return [data = std::make_shared<Dataset>(Shape::hashes, 10'000, 100)](
                                    const Contender& who) {
                           const Directory directory;
                           if (who.open == open_coppice) {
                             return measure_tables(NativeTables(directory), data->records());
                           }
                           const Lmdb& mdb = who.open == open_lmdb ? Lmdb::real() : Lmdb::ours();
                           return measure_tables(LmdbTables(mdb, directory), data->records());
                         };
                       }});
}

}  // namespace coppice::bench
