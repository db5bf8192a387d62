#include "growth/world.hpp"

#include <fmt/format.h>

namespace coppice::bench {
namespace {

void fill_tables(WriteTxn& txn, const World& world) {
  MutableTable main = txn.table(World::kMain);
  MutableTable multimap = txn.table(World::kMultimap, {.duplicates = Duplicates::sorted});
  for (std::uint64_t i = 0; i < world.records; ++i) main.put(key_of(i), world.value);
  for (std::uint64_t i = 0; i < world.records; ++i) multimap.put("key", key_of(i));
}

/// Each hole is one page, between values of two.
void make_holes(Database& db, std::uint64_t count) {
  db.write([&](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < 2 * count; ++i) {
      txn.table("holes").put(key_of(i), std::string(i % 2 == 0 ? 3000 : 6000, 'v'));
    }
  });
  db.write([&](WriteTxn& txn) {
    for (std::uint64_t i = 0; i < count; ++i) txn.table("holes").erase(key_of(2 * i));
  });
}

std::uint64_t value_size(Axis axis, std::uint64_t size) {
  if (axis == Axis::value_size) return size;
  return axis == Axis::snapshots ? 30'000 : 100;  // The snapshots share large values.
}

}  // namespace

std::string key_of(std::uint64_t number) { return fmt::format("{:012}", number); }

World::World(Axis axis, std::uint64_t size)
    : records(axis == Axis::records ? size : kFewestRecords),
      value(value_size(axis, size), 'v'),
      db(Database::open(path(), {.durability = Durability::relaxed})) {
  db.create_snapshot("empty");
  db.write([&](WriteTxn& txn) {
    fill_tables(txn, *this);
    for (std::uint64_t i = 0; axis == Axis::tables && i < size; ++i) {
      txn.table(key_of(i)).put("key", value);
    }
  });
  for (std::uint64_t i = 0; i < size; ++i) {
    if (axis == Axis::snapshots) {
      touch();
      db.create_snapshot(key_of(i));
    } else if (axis == Axis::readers) {
      if (i % 4 == 0) touch();
      readers.push_back(db.begin_read());
    } else if (axis == Axis::handles && i % 4 == 0) {
      readers.push_back(Database::open(path(), {.read_only = true}).begin_read());
    }
  }
  if (axis == Axis::handles) other_readers.emplace(path(), size - readers.size());
  db.create_snapshot("before");
  touch();
  db.create_snapshot("after");
  if (axis == Axis::holes) make_holes(db, size);
  // The holes come free, and the free list settles.
  for (int i = 0; i < 20; ++i) {
    touch();
    db.sync();
  }
}

void World::touch() {
  db.write([](WriteTxn& txn) { txn.table(kMain).put(key_of(0), key_of(txn.commit_id())); });
}

}  // namespace coppice::bench
