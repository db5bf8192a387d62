#include <dlfcn.h>
#include <lmdb.h>

#include <cstdlib>
#include <stdexcept>

#include "subject.hpp"

namespace coppice::bench {
namespace {

/// LMDB's functions from one library, so that two can be measured in one process.
struct Lmdb {
  explicit Lmdb(const char* name) : library(::dlopen(name, RTLD_NOW | RTLD_LOCAL)) {}

  template <class Function>
  [[nodiscard]] Function* find(const char* name) const {
    void* const symbol = library != nullptr ? ::dlsym(library, name) : nullptr;
    if (symbol == nullptr) throw std::runtime_error(std::string("cannot load ") + name);
    return reinterpret_cast<Function*>(symbol);
  }

  void* library;
// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member.
#define COPPICE_LMDB_FUNCTION(f) decltype(mdb_##f)* f = find<decltype(mdb_##f)>("mdb_" #f)
  COPPICE_LMDB_FUNCTION(cursor_close);
  COPPICE_LMDB_FUNCTION(cursor_get);
  COPPICE_LMDB_FUNCTION(cursor_open);
  COPPICE_LMDB_FUNCTION(cursor_put);
  COPPICE_LMDB_FUNCTION(dbi_open);
  COPPICE_LMDB_FUNCTION(del);
  COPPICE_LMDB_FUNCTION(env_close);
  COPPICE_LMDB_FUNCTION(env_create);
  COPPICE_LMDB_FUNCTION(env_open);
  COPPICE_LMDB_FUNCTION(env_set_mapsize);
  COPPICE_LMDB_FUNCTION(get);
  COPPICE_LMDB_FUNCTION(strerror);
  COPPICE_LMDB_FUNCTION(txn_abort);
  COPPICE_LMDB_FUNCTION(txn_begin);
  COPPICE_LMDB_FUNCTION(txn_commit);
  COPPICE_LMDB_FUNCTION(txn_renew);
  COPPICE_LMDB_FUNCTION(txn_reset);
#undef COPPICE_LMDB_FUNCTION
};

MDB_val val_of(std::string_view bytes) { return {bytes.size(), const_cast<char*>(bytes.data())}; }

std::uint64_t digest_of(const MDB_val& value) {
  return digest({static_cast<const char*>(value.mv_data), value.mv_size});
}

class LmdbSubject final : public Subject {
 public:
  LmdbSubject(const Lmdb& mdb, const Setup& setup) : mdb_(mdb) {
    check(mdb_.env_create(&env_));
    check(mdb_.env_set_mapsize(env_, std::size_t{16} << 30U));
    const unsigned flags = (setup.durable ? 0U : MDB_NOSYNC) |
                           (setup.random_access ? MDB_NORDAHEAD : 0U) |
                           (setup.mapped == Mapped::lmdb_too ? MDB_WRITEMAP : 0U);
    // NOLINTNEXTLINE(concurrency-mt-unsafe): stores are opened by one thread.
    ::setenv("COPPICE_DURABILITY", setup.grouped ? "grouped" : "full", 1);
    check(mdb_.env_open(env_, (setup.directory + "/data").c_str(), flags | MDB_NOSUBDIR, 0644));
    MDB_txn* txn = nullptr;
    check(mdb_.txn_begin(env_, nullptr, setup.multimap ? 0 : MDB_RDONLY, &txn));
    check(mdb_.dbi_open(txn, nullptr, setup.multimap ? MDB_DUPSORT | MDB_DUPFIXED : 0, &dbi_));
    check(mdb_.txn_commit(txn));
  }
  LmdbSubject(const LmdbSubject&) = delete;
  LmdbSubject& operator=(const LmdbSubject&) = delete;
  ~LmdbSubject() override {
    if (reader_ != nullptr) mdb_.txn_abort(reader_);
    mdb_.env_close(env_);
  }

  void put(Records records) override { put_with(records, 0); }
  void put_sorted(Records records) override { put_with(records, MDB_APPEND); }

  void erase(Records records) override {
    MDB_txn* txn = nullptr;
    check(mdb_.txn_begin(env_, nullptr, 0, &txn));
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
      if (mdb_.get(reader_, dbi_, &key, &value) == 0) sum += digest_of(value);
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
        sum += digest_of(value);
        if (--left == 0) break;
      }
    }
    mdb_.cursor_close(cursor);
    mdb_.txn_reset(reader_);
    return sum;
  }

 private:
  void check(int result) const {
    if (result != 0) throw std::runtime_error(std::string("LMDB: ") + mdb_.strerror(result));
  }

  void renew() {
    check(reader_ != nullptr ? mdb_.txn_renew(reader_)
                             : mdb_.txn_begin(env_, nullptr, MDB_RDONLY, &reader_));
  }

  void put_with(Records records, unsigned flags) {
    MDB_txn* txn = nullptr;
    MDB_cursor* cursor = nullptr;
    check(mdb_.txn_begin(env_, nullptr, 0, &txn));
    check(mdb_.cursor_open(txn, dbi_, &cursor));
    for (const Record& record : records) {
      MDB_val key = val_of(record.key);
      MDB_val value = val_of(record.value);
      check(mdb_.cursor_put(cursor, &key, &value, flags));
    }
    check(mdb_.txn_commit(txn));
  }

  const Lmdb& mdb_;
  MDB_env* env_ = nullptr;
  MDB_dbi dbi_ = 0;
  MDB_txn* reader_ = nullptr;
};

}  // namespace

std::unique_ptr<Subject> open_lmdb(const Setup& setup) {
  static const Lmdb real(COPPICE_REAL_LMDB);
  return std::make_unique<LmdbSubject>(real, setup);
}

#ifdef COPPICE_LMDB_LIBRARY
std::unique_ptr<Subject> open_lmdb_abi(const Setup& setup) {
  static const Lmdb ours(COPPICE_LMDB_LIBRARY);
  Setup own = setup;
  if (own.mapped == Mapped::coppice) own.mapped = Mapped::lmdb_too;
  return std::make_unique<LmdbSubject>(ours, own);
}
#endif

}  // namespace coppice::bench
