// One table of any kind, used call by call through the C++ API or through LMDB's.
//
// Both clients have the same functions, so one template makes the loops for each. A client has at
// most one transaction, with one cursor.
#pragma once

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "coppice/coppice.hpp"
#include "lmdb_library.hpp"
#include "workload.hpp"

namespace coppice::bench {

/// The custom order. It is the usual one, so that only the way of calling it is measured.
constexpr const char* kCustomOrder = "custom";

struct TableKind {
  const char* label = "";
  Shape shape = Shape::hashes;
  std::size_t value_size = 100;
  TableOptions options;
  /// LMDB has no descending order and no compression, and gets its usual table for those.
  unsigned lmdb_flags = 0;
  const char* name = "";

  [[nodiscard]] bool is_multimap() const { return options.duplicates != Duplicates::none; }
};

class NativeClient {
 public:
  NativeClient(const Directory& directory, const TableKind& kind)
      : kind_(kind),
        db_(Database::open(
            directory.path() + "/data",
            {.durability = Durability::relaxed,
             .comparators = {{kCustomOrder, [](std::string_view a, std::string_view b) {
                                return a.compare(b);
                              }}}})) {
    db_.write([&](WriteTxn& txn) { txn.table(kind.name, kind.options); });
  }

  void begin_read() { cursor_ = &reading_.emplace(db_, kind_).cursor; }
  void begin_write() { cursor_ = &writing_.emplace(db_, kind_).cursor; }
  void commit() {
    writer().txn.commit();
    abort();
  }
  void abort() {
    reading_.reset();
    writing_.reset();
  }

  /// Throws if the key is absent.
  [[nodiscard]] std::string_view get(std::string_view key) {
    const std::optional<std::string_view> value = table().get(key);
    if (!value) throw std::runtime_error("a store has lost a key");
    return *value;
  }
  void put(const Record& record) { writer().table.put(record.key, record.value); }
  void erase(const Record& record) {
    MutableTable& table = writer().table;
    kind_.is_multimap() ? table.erase(record.key, record.value) : table.erase(record.key);
  }

  bool first() { return show(cursor_->first()); }
  bool last() { return show(cursor_->last()); }
  bool next() { return show(cursor_->next()); }
  bool previous() { return show(cursor_->previous()); }
  bool next_key() { return show(cursor_->next_key()); }
  bool seek(std::string_view key) { return show(cursor_->seek(key)); }
  bool seek_pair(const Record& pair) { return show(cursor_->seek(pair.key, pair.value)); }
  /// Where the last move arrived.
  [[nodiscard]] const Record& record() const { return record_; }
  [[nodiscard]] std::uint64_t count(std::string_view key) {
    return table().equal_range(key).count();
  }
  void put_at_cursor(const Record& record) { put(record); }
  void set_value(std::string_view value) { writer().cursor.set_value(value); }
  void erase_at_cursor() { writer().cursor.erase(); }

 private:
  struct Reading {
    Reading(const Database& db, const TableKind& kind)
        : txn(db.begin_read()), table(txn.table(kind.name)), cursor(table.cursor()) {}
    ReadTxn txn;
    Table table;
    Cursor cursor;
  };
  struct Writing {
    Writing(Database& db, const TableKind& kind)
        : txn(db.begin_write()), table(txn.table(kind.name)), cursor(table.cursor()) {}
    WriteTxn txn;
    MutableTable table;
    MutableCursor cursor;
  };

  // NOLINTBEGIN(bugprone-unchecked-optional-access): the caller has begun a transaction.
  [[nodiscard]] Writing& writer() { return *writing_; }
  [[nodiscard]] const Table& table() { return writing_ ? writing_->table : reading_->table; }
  // NOLINTEND(bugprone-unchecked-optional-access)

  bool show(bool has_arrived) {
    if (has_arrived) record_ = {cursor_->key(), cursor_->value()};
    return has_arrived;
  }

  const TableKind& kind_;
  Database db_;
  std::optional<Reading> reading_;
  std::optional<Writing> writing_;
  Cursor* cursor_ = nullptr;
  Record record_;
};

class LmdbClient {
 public:
  LmdbClient(const Lmdb& mdb, const Directory& directory, const TableKind& kind)
      : mdb_(mdb), kind_(kind), env_(mdb.open(directory.path(), MDB_NOSYNC, 1)) {
    mdb_.check(mdb_.txn_begin(env_.get(), nullptr, 0, &txn_));
    mdb_.check(mdb_.dbi_open(txn_, *kind.name != '\0' ? kind.name : nullptr,
                             kind.lmdb_flags | MDB_CREATE, &dbi_));
    const auto compare = [](const MDB_val* a, const MDB_val* b) {
      return view_of(*a).compare(view_of(*b));
    };
    if (kind.options.key_order == kCustomOrder) mdb_.check(mdb_.set_compare(txn_, dbi_, compare));
    if (kind.options.value_order == kCustomOrder) mdb_.check(mdb_.set_dupsort(txn_, dbi_, compare));
    mdb_.check(mdb_.txn_commit(txn_));
  }

  void begin_read() { begin(MDB_RDONLY); }
  void begin_write() { begin(0); }
  void commit() {
    mdb_.cursor_close(cursor_);
    mdb_.check(mdb_.txn_commit(txn_));
  }
  void abort() {
    mdb_.cursor_close(cursor_);
    mdb_.txn_abort(txn_);
  }

  [[nodiscard]] std::string_view get(std::string_view key) {
    key_ = val_of(key);
    mdb_.check(mdb_.get(txn_, dbi_, &key_, &value_));
    return view_of(value_);
  }
  void put(const Record& record) {
    take(record);
    mdb_.check(mdb_.put(txn_, dbi_, &key_, &value_, 0));
  }
  void erase(const Record& record) {
    take(record);
    mdb_.check(mdb_.del(txn_, dbi_, &key_, kind_.is_multimap() ? &value_ : nullptr));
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
    if (move(MDB_SET)) mdb_.check(mdb_.cursor_count(cursor_, &values));
    return values;
  }
  void put_at_cursor(const Record& record) {
    take(record);
    mdb_.check(mdb_.cursor_put(cursor_, &key_, &value_, 0));
  }
  void set_value(std::string_view value) {
    value_ = val_of(value);
    mdb_.check(mdb_.cursor_put(cursor_, &key_, &value_, MDB_CURRENT));
  }
  void erase_at_cursor() { mdb_.check(mdb_.cursor_del(cursor_, 0)); }

 private:
  void begin(unsigned flags) {
    mdb_.check(mdb_.txn_begin(env_.get(), nullptr, flags, &txn_));
    mdb_.check(mdb_.cursor_open(txn_, dbi_, &cursor_));
  }
  void take(const Record& record) {
    key_ = val_of(record.key);
    value_ = val_of(record.value);
  }
  bool move(MDB_cursor_op op) { return mdb_.cursor_get(cursor_, &key_, &value_, op) == 0; }

  const Lmdb& mdb_;
  const TableKind& kind_;
  Lmdb::Environment env_;
  MDB_dbi dbi_ = 0;
  MDB_txn* txn_ = nullptr;
  MDB_cursor* cursor_ = nullptr;
  MDB_val key_{};
  MDB_val value_{};
};

/// Returns `use(client)`, for a client of `who` on the store in `directory`.
template <class Use>
auto with_client(const Contender& who, const Directory& directory, const TableKind& kind,
                 Use&& use) {
  if (who.open == open_coppice) {
    NativeClient client(directory, kind);
    return use(client);
  }
  // Our library opens the kinds of table that LMDB lacks, but only the C++ API creates them.
  const bool is_ours = who.open == open_lmdb_abi;
  if (is_ours && (kind.options.compress_prefixes || kind.options.key_order == order::descending)) {
    const NativeClient creator(directory, kind);
  }
  LmdbClient client(is_ours ? Lmdb::ours() : Lmdb::real(), directory, kind);
  return use(client);
}

/// Puts the records in one transaction.
template <class Client>
void fill(Client& client, Records records) {
  client.begin_write();
  for (const Record& record : records) client.put(record);
  client.commit();
}

/// Each key that the client finds, in its order, with its first value. The table must hold exactly
/// `records`, into which the views point.
template <class Client>
std::vector<Record> first_of_each_key(Client& client, Records records) {
  std::unordered_map<std::uint64_t, Record> by_digest;
  for (const Record& record : records) by_digest.emplace(digest(record.value), record);
  std::vector<Record> firsts;
  client.begin_read();
  for (bool more = client.first(); more; more = client.next()) {
    const Record record = by_digest.at(digest(client.record().value));
    expect(static_cast<std::uint64_t>(record == client.record()), 1);
    by_digest.erase(digest(record.value));
    if (firsts.empty() || firsts.back().key != record.key) firsts.push_back(record);
  }
  client.abort();
  expect(by_digest.size(), 0);
  return firsts;
}

}  // namespace coppice::bench
