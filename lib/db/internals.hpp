// The way from the public classes to what is behind them.
#pragma once

#include <memory>

#include "coppice/database.hpp"
#include "db/txn_state.hpp"

namespace coppice::detail {

struct Internals {
  [[nodiscard]] static Database open(const std::string& path, const Options& options,
                                     const FileOptions& file_options);

  /// Throws for a database that has been moved from.
  [[nodiscard]] static const std::shared_ptr<Store>& store(const Database& db);

  [[nodiscard]] static const TxnHandle& handle(const Transaction& txn) { return txn.handle_; }
  [[nodiscard]] static TxnState& state(const Transaction& txn) { return TxnState::of(txn.handle_); }
  [[nodiscard]] static TableState& state(const Table& table) { return table_of(table.handle_); }
  [[nodiscard]] static MutableTable table(const TableHandle& handle) {
    return MutableTable(handle);
  }

  /// Puts the record only if its key sorts after every other, which spares it the search.
  static bool append(const MutableTable& table, std::string_view key, std::string_view value);

  /// A snapshot of the newest commit, with its whole meta.
  [[nodiscard]] static ReadTxn begin_read(const Database& db, Meta& meta) {
    return ReadTxn(TxnState::begin_read(store(db), &meta));
  }
};

}  // namespace coppice::detail
