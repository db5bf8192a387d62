// A client of LMDB's API, which runs on LMDB itself and on our library.
#pragma once

#include <stdexcept>

#include "lmdb/library.hpp"
#include "stores/subject.hpp"

namespace coppice::bench {

using test::Library;
using test::val_of;
using test::view_of;

class LmdbSubject final : public Subject {
 public:
  LmdbSubject(const Library& mdb, const Setup& setup, bool writes_through_map)
      : mdb_(mdb), is_multimap_(setup.is_multimap()) {
    MDB_env* env = nullptr;
    check(mdb_.env_create(&env));
    env_.reset(env);
    check(mdb_.env_set_mapsize(env, std::size_t{16} << 30U));
    const bool is_named = !setup.names.front().empty();
    check(mdb_.env_set_maxdbs(env, is_named ? static_cast<MDB_dbi>(setup.names.size()) : 0));
    const unsigned flags = (setup.durable ? 0U : MDB_NOSYNC) |
                           (setup.random_access ? MDB_NORDAHEAD : 0U) |
                           (writes_through_map ? MDB_WRITEMAP : 0U);
    check(mdb_.env_open(env, (setup.directory + "/data").c_str(), flags | MDB_NOSUBDIR, 0644));

    const auto compare = [](const MDB_val* a, const MDB_val* b) {
      return view_of(*a).compare(view_of(*b));
    };
    MDB_txn* const txn = begin(setup.has_default_table() ? MDB_RDONLY : 0);
    for (const std::string& name : setup.names) {
      check(mdb_.dbi_open(txn, is_named ? name.c_str() : nullptr, table_flags(setup), &dbi_));
      if (setup.table.key_order == kCustomOrder) check(mdb_.set_compare(txn, dbi_, compare));
      tables_.push_back(dbi_);
    }
    dbi_ = tables_.front();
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
    MDB_txn* const txn = begin(0);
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

  /// One transaction on the table with that index.
  void put_in(std::size_t index, Records records) {
    MDB_txn* const txn = begin(0);
    for (const Record& record : records) {
      take(record);
      check(mdb_.put(txn, tables_[index], &key_, &value_, 0));
    }
    check(mdb_.txn_commit(txn));
  }

  /// Reads from every table, in a new snapshot.
  [[nodiscard]] std::uint64_t get_from_each(std::string_view key) {
    MDB_txn* const txn = begin(MDB_RDONLY);
    std::uint64_t sum = 0;
    for (const MDB_dbi table : tables_) {
      key_ = val_of(key);
      if (mdb_.get(txn, table, &key_, &value_) == 0) sum += digest(view_of(value_));
    }
    mdb_.txn_abort(txn);
    return sum;
  }

  // The single calls use one transaction at a time, which has one cursor.

  void begin_read() { begin_with_cursor(MDB_RDONLY); }
  void begin_write() { begin_with_cursor(0); }
  void commit() {
    mdb_.cursor_close(cursor_);
    check(mdb_.txn_commit(txn_));
  }
  void abort() {
    mdb_.cursor_close(cursor_);
    mdb_.txn_abort(txn_);
  }

  /// LMDB's API has no such call.
  void release_views_now_and_then() {}

  [[nodiscard]] std::string_view get_one(std::string_view key) {
    key_ = val_of(key);
    check(mdb_.get(txn_, dbi_, &key_, &value_));
    return view_of(value_);
  }
  std::string& copy_one(std::string_view key, std::string& copy) {
    return copy.assign(get_one(key));
  }
  void put_one(const Record& record) {
    take(record);
    check(mdb_.put(txn_, dbi_, &key_, &value_, 0));
  }
  void erase_one(const Record& record) {
    take(record);
    check(mdb_.del(txn_, dbi_, &key_, is_multimap_ ? &value_ : nullptr));
  }

  bool first() { return move(MDB_FIRST); }
  bool last() { return move(MDB_LAST); }
  bool next() { return move(MDB_NEXT); }
  bool previous() { return move(MDB_PREV); }
  bool next_key() { return move(MDB_NEXT_NODUP); }
  bool seek(std::string_view key) {
    key_ = val_of(key);
    return move(MDB_SET_RANGE);
  }
  bool seek_pair(const Record& pair) {
    take(pair);
    return move(MDB_GET_BOTH);
  }
  [[nodiscard]] Record record() const { return {view_of(key_), view_of(value_)}; }
  [[nodiscard]] std::uint64_t count(std::string_view key) {
    key_ = val_of(key);
    std::size_t values = 0;
    if (move(MDB_SET)) check(mdb_.cursor_count(cursor_, &values));
    return values;
  }
  void put_at_cursor(const Record& record) {
    take(record);
    check(mdb_.cursor_put(cursor_, &key_, &value_, 0));
  }
  void set_value(std::string_view value) {
    value_ = val_of(value);
    check(mdb_.cursor_put(cursor_, &key_, &value_, MDB_CURRENT));
  }
  void erase_at_cursor() { check(mdb_.cursor_del(cursor_, 0)); }

 private:
  static unsigned table_flags(const Setup& setup) {
    const TableOptions& table = setup.table;
    return (setup.has_default_table() ? 0U : MDB_CREATE) |
           (table.key_order == order::from_end ? MDB_REVERSEKEY : 0U) |
           (table.key_order == order::integer ? MDB_INTEGERKEY : 0U) |
           (setup.is_multimap() ? MDB_DUPSORT : 0U) |
           (table.duplicates == Duplicates::fixed_width ? MDB_DUPFIXED : 0U);
  }

  void check(int result) const {
    if (result != 0) fail(result);
  }
  [[noreturn, gnu::noinline]] void fail(int result) const {
    throw std::runtime_error(std::string("LMDB: ") + mdb_.strerror(result));
  }

  MDB_txn* begin(unsigned flags) {
    MDB_txn* txn = nullptr;
    check(mdb_.txn_begin(env_.get(), nullptr, flags, &txn));
    return txn;
  }
  void begin_with_cursor(unsigned flags) {
    txn_ = begin(flags);
    check(mdb_.cursor_open(txn_, dbi_, &cursor_));
  }
  void renew() {
    check(reader_ != nullptr ? mdb_.txn_renew(reader_)
                             : mdb_.txn_begin(env_.get(), nullptr, MDB_RDONLY, &reader_));
  }

  void put_with(Records records, unsigned flags) {
    MDB_txn* const txn = begin(0);
    MDB_cursor* cursor = nullptr;
    check(mdb_.cursor_open(txn, dbi_, &cursor));
    for (const Record& record : records) {
      MDB_val key = val_of(record.key);
      MDB_val value = val_of(record.value);
      check(mdb_.cursor_put(cursor, &key, &value, flags));
    }
    check(mdb_.txn_commit(txn));
  }

  void take(const Record& record) {
    key_ = val_of(record.key);
    value_ = val_of(record.value);
  }
  bool move(MDB_cursor_op op) { return mdb_.cursor_get(cursor_, &key_, &value_, op) == 0; }

  const Library& mdb_;
  bool is_multimap_;
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> env_{nullptr, mdb_.env_close};
  std::vector<MDB_dbi> tables_;
  MDB_dbi dbi_ = 0;            ///< The first table.
  MDB_txn* reader_ = nullptr;  ///< The loops reset and renew it.
  MDB_txn* txn_ = nullptr;
  MDB_cursor* cursor_ = nullptr;
  MDB_val key_{};
  MDB_val value_{};
};

}  // namespace coppice::bench
