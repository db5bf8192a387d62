// A store under test. Each call is a whole loop, so the virtual call is not what is measured.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "data.hpp"

namespace coppice::bench {

/// Who writes through a mapping.
enum class Mapped : std::uint8_t { nobody, coppice, lmdb_too };

struct Setup {
  std::string directory;  ///< The store's own.
  bool durable = true;
  bool multimap = false;       ///< Of fixed-width values.
  bool compressed = false;     ///< Prefix compression, if the store has it.
  bool random_access = false;  ///< No read-ahead.
  bool grouped = false;        ///< Durable commits share syncs, if the store can do that.
  Mapped mapped = Mapped::nobody;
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
  /// Reads up to `count` records from each key on.
  [[nodiscard]] virtual std::uint64_t scan(Keys from, std::size_t count) = 0;
};

struct Contender {
  const char* name;
  std::unique_ptr<Subject> (*open)(const Setup&);
};

[[nodiscard]] std::unique_ptr<Subject> open_coppice(const Setup& setup);
[[nodiscard]] std::unique_ptr<Subject> open_lmdb(const Setup& setup);
/// The same client, on the library that COPPICE_LMDB_LIBRARY names.
[[nodiscard]] std::unique_ptr<Subject> open_lmdb_abi(const Setup& setup);
[[nodiscard]] std::unique_ptr<Subject> open_rocksdb(const Setup& setup);
[[nodiscard]] std::unique_ptr<Subject> open_sqlite(const Setup& setup);

}  // namespace coppice::bench
