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

  /// `WriteTxn::table` for copying a table, which needs no comparator for its order.
  static MutableTable table_in_any_order(WriteTxn& writer, std::string_view name,
                                         const TableOptions& options);

  [[nodiscard]] static const TableHandle& handle(const Table& table) { return table.handle_; }

  [[nodiscard]] static ReadTxn begin_read(const std::shared_ptr<Store>& store) {
    return ReadTxn(TxnState::begin_read(store));
  }
  [[nodiscard]] static WriteTxn begin_write(const Database& db,
                                            WriterLock::Clock::time_point deadline) {
    return WriteTxn(TxnState::begin_write(store(db), deadline));
  }
  /// The meta of the newest commit. It lies on the heap, as a caller's stack may be small.
  [[nodiscard]] static std::unique_ptr<Meta> newest_meta(const Database& db) {
    auto meta = std::make_unique<Meta>();
    static_cast<void>(begin_read(db, *meta));
    return meta;
  }
  /// A snapshot of the newest commit, with its whole meta.
  [[nodiscard]] static ReadTxn begin_read(const Database& db, Meta& meta) {
    return ReadTxn(TxnState::begin_read(store(db), &meta));
  }
};

}  // namespace coppice::detail
