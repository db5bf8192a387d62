// Coppice through its C++ API.
#pragma once

#include <array>
#include <optional>
#include <stdexcept>

#include "coppice/coppice.hpp"
#include "stores/subject.hpp"

namespace coppice::bench {

class NativeSubject final : public Subject {
 public:
  explicit NativeSubject(const Setup& setup)
      : names_(setup.names),
        is_multimap_(setup.is_multimap()),
        db_(Database::open(setup.directory + "/data", options_of(setup))) {
    if (setup.has_default_table()) return;
    db_.write([&](WriteTxn& txn) {
      for (const std::string& name : names_) txn.table(name, setup.table);
    });
  }

  void put(Records records) override { put_in(0, records); }

  void put_sorted(Records records) override {
    db_.write([&](WriteTxn& txn) {
      auto next = records.begin();
      txn.table(name_).bulk_load(
          [&] { return next == records.end() ? std::nullopt : std::optional(*next++); });
    });
  }

  void erase(Records records) override {
    db_.write([&](WriteTxn& txn) {
      MutableTable table = txn.table(name_);
      for (const Record& record : records) table.erase(record.key);
    });
  }

  void put_beside_others(const Record& record) override {
    db_.batch([&](WriteTxn& txn) { txn.table(name_).put(record.key, record.value); });
  }

  std::uint64_t get(Keys keys) override {
    const ReadTxn txn = db_.begin_read();
    const Table table = txn.table(name_);
    std::uint64_t sum = 0;
    for (const std::string_view key : keys) {
      if (const auto value = table.get(key)) sum += digest(*value);
    }
    return sum;
  }

  std::uint64_t get_many(Keys keys) override {
    const ReadTxn txn = db_.begin_read();
    const Table table = txn.table(name_);
    std::array<std::optional<std::string_view>, 64> room;
    std::uint64_t sum = 0;
    while (!keys.empty()) {
      const auto values = std::span(room).first(std::min(room.size(), keys.size()));
      table.get_many(keys.first(values.size()), values);
      keys = keys.subspan(values.size());
      for (const auto& value : values) {
        if (value) sum += digest(*value);
      }
    }
    return sum;
  }

  std::uint64_t get_apart(Keys keys) override {
    std::uint64_t sum = 0;
    for (const std::string_view key : keys) {
      const ReadTxn txn = db_.begin_read();
      if (const auto value = txn.table(name_).get(key)) sum += digest(*value);
    }
    return sum;
  }

  std::uint64_t scan(Keys from, std::size_t count) override {
    const ReadTxn txn = db_.begin_read();
    std::uint64_t sum = 0;
    for (const std::string_view key : from) {
      const auto start = key.empty() ? std::nullopt : std::optional(key);
      std::size_t left = count;
      for (const Record record : txn.table(name_).range(start)) {
        sum += digest(record.value);
        if (--left == 0) break;
      }
    }
    return sum;
  }

  /// One transaction on the table with that index.
  void put_in(std::size_t index, Records records) {
    db_.write([&](WriteTxn& txn) {
      MutableTable table = txn.table(names_[index]);
      for (const auto& [key, value] : records) table.put(key, value);
    });
  }

  /// Reads from every table, in a new snapshot.
  [[nodiscard]] std::uint64_t get_from_each(std::string_view key) const {
    const ReadTxn txn = db_.begin_read();
    std::uint64_t sum = 0;
    for (const std::string& name : names_) {
      if (const auto value = txn.table(name).get(key)) sum += digest(*value);
    }
    return sum;
  }

  // The single calls use one transaction at a time, which has one cursor.

  void begin_read() { use(reading_.emplace(db_, name_)); }
  void begin_write() { use(writing_.emplace(db_, name_)); }
  void commit() {
    writer().txn.commit();
    abort();
  }
  void abort() {
    reading_.reset();
    writing_.reset();
  }

  /// Call it after each read in a long loop, once that read's views are done with.
  void release_views_now_and_then() {
    if (++reads_ % 256 == 0) txn_->release_views();
  }

  /// Throws if the key is absent.
  [[nodiscard]] std::string_view get_one(std::string_view key) {
    const std::optional<std::string_view> value = table().get(key);
    if (!value) throw std::runtime_error("a store has lost a key");
    return *value;
  }
  /// Returns `copy`, which then holds the value.
  std::string& copy_one(std::string_view key, std::string& copy) {
    table().get_into(key, [&](std::size_t size) {
      copy.resize(size);
      return copy.data();
    });
    return copy;
  }
  void put_one(const Record& record) { writer().table.put(record.key, record.value); }
  void erase_one(const Record& record) {
    MutableTable& table = writer().table;
    is_multimap_ ? table.erase(record.key, record.value) : table.erase(record.key);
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
  void put_at_cursor(const Record& record) { put_one(record); }
  void set_value(std::string_view value) { writer().cursor.set_value(value); }
  void erase_at_cursor() { writer().cursor.erase(); }

 private:
  struct Reading {
    Reading(const Database& db, std::string_view name)
        : txn(db.begin_read()), table(txn.table(name)), cursor(table.cursor()) {}
    ReadTxn txn;
    Table table;
    Cursor cursor;
  };
  struct Writing {
    Writing(Database& db, std::string_view name)
        : txn(db.begin_write()), table(txn.table(name)), cursor(table.cursor()) {}
    WriteTxn txn;
    MutableTable table;
    MutableCursor cursor;
  };

  static Options options_of(const Setup& setup) {
    Options options{.durability = setup.grouped ? Durability::grouped : Durability::full,
                    .access = setup.random_access ? Access::random : Access::normal,
                    .mapped_writes = setup.mapped != Mapped::nobody};
    if (setup.encrypted) options.secret = Secret::from_file(setup.secret_file());
    options.decrypted_budget = setup.decrypted_budget;
    if (!setup.durable) options.durability = Durability::relaxed;
    if (setup.table.key_order == kCustomOrder) {
      options.comparators = {
          {kCustomOrder, [](std::string_view a, std::string_view b) { return a.compare(b); }}};
    }
    return options;
  }

  void use(auto& open) {
    txn_ = &open.txn;
    cursor_ = &open.cursor;
  }

  // NOLINTBEGIN(bugprone-unchecked-optional-access): the caller has begun a transaction.
  [[nodiscard]] Writing& writer() { return *writing_; }
  [[nodiscard]] const Table& table() { return writing_ ? writing_->table : reading_->table; }
  // NOLINTEND(bugprone-unchecked-optional-access)

  bool show(bool has_arrived) {
    if (has_arrived) record_ = {cursor_->key(), cursor_->value()};
    return has_arrived;
  }

  std::vector<std::string> names_;
  std::string_view name_ = names_.front();
  bool is_multimap_;
  Database db_;
  std::optional<Reading> reading_;
  std::optional<Writing> writing_;
  const Transaction* txn_ = nullptr;
  Cursor* cursor_ = nullptr;
  Record record_;
  unsigned reads_ = 0;
};

}  // namespace coppice::bench
