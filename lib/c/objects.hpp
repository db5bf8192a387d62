// What the handles of the C interface stand for. A pointer that C has to one of these types is a
// token, and only `object_of` turns it into the object.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <unordered_map>
#include <variant>
#include <vector>

#include "c/handles.hpp"
#include "coppice/database.hpp"
#include "coppice/watch.hpp"

// NOLINTBEGIN(readability-identifier-naming): the C header names them.

struct coppice_options {
  static constexpr auto kKind = coppice::c::Kind::options;
  std::unique_ptr<coppice::Options> options;
};

struct coppice_table_options {
  static constexpr auto kKind = coppice::c::Kind::table_options;
  std::unique_ptr<coppice::TableOptions> options;
};

struct coppice_db {
  static constexpr auto kKind = coppice::c::Kind::db;
  /// A call that waits or calls back keeps a share, as the handle may end meanwhile.
  std::shared_ptr<coppice::Database> db;
};

struct coppice_txn {
  static constexpr auto kKind = coppice::c::Kind::txn;

  /// What few transactions need.
  struct Rest {
    std::mutex mutex;  ///< Guards `tables`, as threads may share a read transaction.
    std::unordered_map<const void*, coppice_table*> tables;
    std::vector<coppice_savepoint*> savepoints;  ///< The innermost is last.
  };

  explicit coppice_txn(coppice::ReadTxn&& reader) : txn(std::move(reader)) {}
  explicit coppice_txn(coppice::WriteTxn&& writer) : txn(std::move(writer)) {}
  coppice_txn(const coppice_txn&) = delete;
  coppice_txn& operator=(const coppice_txn&) = delete;
  /// Aborts, and ends the handles of its tables and savepoints.
  ~coppice_txn();

  [[nodiscard]] coppice::Transaction& either() {
    return std::visit([](auto& one) -> coppice::Transaction& { return one; }, txn);
  }
  /// Each throws for the other kind.
  [[nodiscard]] coppice::ReadTxn& reader();
  [[nodiscard]] coppice::WriteTxn& writer();
  [[nodiscard]] Rest& rest();

  std::variant<coppice::ReadTxn, coppice::WriteTxn> txn;
  std::atomic<coppice_table*> first_table = nullptr;
  std::atomic<Rest*> rest_if_made = nullptr;
};

struct coppice_savepoint {
  static constexpr auto kKind = coppice::c::Kind::savepoint;
  coppice::Savepoint savepoint;
  std::vector<coppice_savepoint*>* stack;  ///< Of its transaction.
};

struct coppice_table {
  static constexpr auto kKind = coppice::c::Kind::table;
  coppice::Table table;
  std::optional<coppice::MutableTable> writable;  ///< None in a read transaction.
};

struct coppice_cursor {
  static constexpr auto kKind = coppice::c::Kind::cursor;
  std::variant<coppice::Cursor, coppice::MutableCursor> cursor;
};

struct coppice_value {
  static constexpr auto kKind = coppice::c::Kind::value;
  coppice::ValueReader reader;
};

struct coppice_diff {
  static constexpr auto kKind = coppice::c::Kind::diff;
  coppice::Diff diff;
};

struct coppice_watcher {
  static constexpr auto kKind = coppice::c::Kind::watcher;

  struct State {
    std::optional<coppice::Watcher> watcher;
    std::stop_source stop;
    std::atomic<bool> is_in_call = false;
  };
  std::shared_ptr<State> state;  ///< Shared as the store of a `coppice_db` is.
};

// NOLINTEND(readability-identifier-naming)

namespace coppice::c {

[[noreturn, gnu::cold]] void fail_reads_only();

/// A copy, so that a callback may end the handle.
[[nodiscard]] inline MutableTable writable(const coppice_table* handle) {
  const std::optional<MutableTable>& table = object_of(handle).writable;
  if (!table) fail_reads_only();
  return *table;
}

[[nodiscard]] inline const Table& readable(const coppice_table* handle) {
  return object_of(handle).table;
}

[[nodiscard]] inline std::shared_ptr<Database> shared(const coppice_db* handle) {
  return object_of(handle).db;
}

}  // namespace coppice::c
