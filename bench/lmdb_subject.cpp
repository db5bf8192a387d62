#include <cstdlib>

#include "lmdb_library.hpp"
#include "subject.hpp"

namespace coppice::bench {
namespace {

class LmdbSubject final : public Subject {
 public:
  LmdbSubject(const Lmdb& mdb, const Setup& setup) : mdb_(mdb) {
    const unsigned flags = (setup.durable ? 0U : MDB_NOSYNC) |
                           (setup.random_access ? MDB_NORDAHEAD : 0U) |
                           (setup.mapped == Mapped::lmdb_too ? MDB_WRITEMAP : 0U);
    // NOLINTNEXTLINE(concurrency-mt-unsafe): stores are opened by one thread.
    ::setenv("COPPICE_DURABILITY", setup.grouped ? "grouped" : "full", 1);
    env_ = mdb_.open(setup.directory, flags, 0);
    MDB_txn* txn = nullptr;
    check(mdb_.txn_begin(env_.get(), nullptr, setup.multimap ? 0 : MDB_RDONLY, &txn));
    check(mdb_.dbi_open(txn, nullptr, setup.multimap ? MDB_DUPSORT | MDB_DUPFIXED : 0, &dbi_));
    check(mdb_.txn_commit(txn));
  }
  LmdbSubject(const LmdbSubject&) = delete;
  LmdbSubject& operator=(const LmdbSubject&) = delete;
  ~LmdbSubject() override {
    if (reader_ != nullptr) mdb_.txn_abort(reader_);
  }

  void put(Records records) override { put_with(records, 0); }
  void put_sorted(Records records) override { put_with(records, MDB_APPEND); }

  void erase(Records records) override {
    MDB_txn* txn = nullptr;
    check(mdb_.txn_begin(env_.get(), nullptr, 0, &txn));
    for (const Record& record : records) {
      MDB_val key = val_of(record.key);
      check(mdb_.del(txn, dbi_, &key, nullptr));
    }
    check(mdb_.txn_commit(txn));
  }

  std::uint64_t get(Keys keys) override {
    renew();
    std::uint64_t sum = 0;
    for (const std::string_view bytes : keys) {
      MDB_val key = val_of(bytes);
      MDB_val value;
      if (mdb_.get(reader_, dbi_, &key, &value) == 0) sum += digest(view_of(value));
    }
    mdb_.txn_reset(reader_);
    return sum;
  }

  std::uint64_t get_apart(Keys keys) override {
    std::uint64_t sum = 0;
    for (const std::string_view& key : keys) sum += get({&key, 1});
    return sum;
  }

  std::uint64_t scan(Keys from, std::size_t count) override {
    renew();
    MDB_cursor* cursor = nullptr;
    check(mdb_.cursor_open(reader_, dbi_, &cursor));
    std::uint64_t sum = 0;
    for (const std::string_view bytes : from) {
      MDB_val key = val_of(bytes);
      MDB_val value;
      int result = mdb_.cursor_get(cursor, &key, &value, bytes.empty() ? MDB_FIRST : MDB_SET_RANGE);
      for (std::size_t left = count; result == 0;
           result = mdb_.cursor_get(cursor, &key, &value, MDB_NEXT)) {
        sum += digest(view_of(value));
        if (--left == 0) break;
      }
    }
    mdb_.cursor_close(cursor);
    mdb_.txn_reset(reader_);
    return sum;
  }

 private:
  void check(int result) const { mdb_.check(result); }

  void renew() {
    check(reader_ != nullptr ? mdb_.txn_renew(reader_)
                             : mdb_.txn_begin(env_.get(), nullptr, MDB_RDONLY, &reader_));
  }

  void put_with(Records records, unsigned flags) {
    MDB_txn* txn = nullptr;
    MDB_cursor* cursor = nullptr;
    check(mdb_.txn_begin(env_.get(), nullptr, 0, &txn));
    check(mdb_.cursor_open(txn, dbi_, &cursor));
    for (const Record& record : records) {
      MDB_val key = val_of(record.key);
      MDB_val value = val_of(record.value);
      check(mdb_.cursor_put(cursor, &key, &value, flags));
    }
    check(mdb_.txn_commit(txn));
  }

  const Lmdb& mdb_;
  Lmdb::Environment env_{nullptr, nullptr};
  MDB_dbi dbi_ = 0;
  MDB_txn* reader_ = nullptr;
};

}  // namespace

std::unique_ptr<Subject> open_lmdb(const Setup& setup) {
  return std::make_unique<LmdbSubject>(Lmdb::real(), setup);
}

std::unique_ptr<Subject> open_lmdb_abi(const Setup& setup) {
  Setup own = setup;
  if (own.mapped == Mapped::coppice) own.mapped = Mapped::lmdb_too;
  return std::make_unique<LmdbSubject>(Lmdb::ours(), own);
}

}  // namespace coppice::bench
