// A store under test. Each virtual call is a whole loop, so the call is not what is measured.
//
// The subjects of the C++ API and of LMDB's also offer their single calls, inline and under the
// same names, so that one template makes the loops of both. See `call_by_call`.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "coppice/options.hpp"
#include "data.hpp"

namespace coppice::bench {

/// Who writes through a mapping.
enum class Mapped : std::uint8_t { nobody, coppice, lmdb_too };

/// The custom order. It is the usual one, so that only the way of calling it is measured.
constexpr const char* kCustomOrder = "custom";

struct Setup {
  [[nodiscard]] bool is_multimap() const { return table.duplicates != Duplicates::none; }
  [[nodiscard]] bool has_default_table() const {
    return table == TableOptions{} && names.front().empty();
  }

  [[nodiscard]] std::string secret_file() const { return directory + "/secret"; }

  std::string directory;  ///< The store's own.
  bool durable = true;
  bool random_access = false;  ///< No read-ahead.
  bool grouped = false;        ///< Durable commits share syncs, if the store can do that.
  bool encrypted = false;      ///< Only Coppice heeds it.
  std::size_t decrypted_budget = memory_budget();
  Mapped mapped = Mapped::nobody;
  /// LMDB has no descending order and no compression, and gets its usual table for those. RocksDB
  /// and SQLite always have one ordinary table.
  TableOptions table;
  std::vector<std::string> names = {""};  ///< Of the tables. Most calls use only the first.
};

/// Reads return the sum of the `digest` of each value that they meet.
class Subject {
 public:
  Subject() = default;
  Subject(const Subject&) = delete;
  Subject& operator=(const Subject&) = delete;
  virtual ~Subject() = default;

  // Each of these is one transaction.
  virtual void put(Records records) = 0;
  virtual void put_sorted(Records records) { put(records); }
  virtual void erase(Records records) = 0;
  /// Called by many threads at once.
  virtual void put_beside_others(const Record& record) { put({&record, 1}); }

  /// Finishes background work, so that reads are at their best.
  virtual void settle() {}

  /// In one snapshot.
  [[nodiscard]] virtual std::uint64_t get(Keys keys) = 0;
  [[nodiscard]] virtual std::uint64_t get_many(Keys keys) { return get(keys); }
  /// In a snapshot for each key.
  [[nodiscard]] virtual std::uint64_t get_apart(Keys keys) = 0;
  /// Reads up to `count` records from each key on. An empty key stands for the first.
  [[nodiscard]] virtual std::uint64_t scan(Keys from, std::size_t count) = 0;
};

[[nodiscard]] std::unique_ptr<Subject> open_rocksdb(const Setup& setup);
[[nodiscard]] std::unique_ptr<Subject> open_sqlite(const Setup& setup);

}  // namespace coppice::bench
