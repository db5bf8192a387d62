#include <array>

#include "coppice/coppice.hpp"
#include "subject.hpp"

namespace coppice::bench {
namespace {

Durability durability_of(const Setup& setup) {
  if (!setup.durable) return Durability::relaxed;
  return setup.grouped ? Durability::grouped : Durability::full;
}

class CoppiceSubject final : public Subject {
 public:
  explicit CoppiceSubject(const Setup& setup)
      : db_(Database::open(setup.directory + "/data",
                           {.durability = durability_of(setup),
                            .access = setup.random_access ? Access::random : Access::normal,
                            .mapped_writes = setup.mapped != Mapped::nobody})) {
    if (!setup.multimap && !setup.compressed) return;
    const TableOptions options{
        .duplicates = setup.multimap ? Duplicates::fixed_width : Duplicates::none,
        .compress_prefixes = setup.compressed};
    db_.write([&](WriteTxn& txn) { txn.table({}, options); });
  }

  void put(Records records) override {
    db_.write([&](WriteTxn& txn) {
      MutableTable table = txn.table();
      for (const auto& [key, value] : records) table.put(key, value);
    });
  }

  void put_sorted(Records records) override {
    db_.write([&](WriteTxn& txn) {
      auto next = records.begin();
      txn.table().bulk_load(
          [&] { return next == records.end() ? std::nullopt : std::optional(*next++); });
    });
  }

  void erase(Records records) override {
    db_.write([&](WriteTxn& txn) {
      MutableTable table = txn.table();
      for (const Record& record : records) table.erase(record.key);
    });
  }

  void put_beside_others(const Record& record) override {
    db_.batch([&](WriteTxn& txn) { txn.table().put(record.key, record.value); });
  }

  std::uint64_t get(Keys keys) override {
    const ReadTxn txn = db_.begin_read();
    const Table table = txn.table();
    std::uint64_t sum = 0;
    for (const std::string_view key : keys) {
      if (const auto value = table.get(key)) sum += digest(*value);
    }
    return sum;
  }

  std::uint64_t get_many(Keys keys) override {
    const ReadTxn txn = db_.begin_read();
    const Table table = txn.table();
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
      if (const auto value = txn.table().get(key)) sum += digest(*value);
    }
    return sum;
  }

  std::uint64_t scan(Keys from, std::size_t count) override {
    const ReadTxn txn = db_.begin_read();
    std::uint64_t sum = 0;
    for (const std::string_view key : from) {
      std::size_t left = count;
      for (const Record record : txn.table().range(key)) {
        sum += digest(record.value);
        if (--left == 0) break;
      }
    }
    return sum;
  }

 private:
  Database db_;
};

}  // namespace

std::unique_ptr<Subject> open_coppice(const Setup& setup) {
  return std::make_unique<CoppiceSubject>(setup);
}

}  // namespace coppice::bench
