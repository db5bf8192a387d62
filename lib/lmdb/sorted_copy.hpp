// A reader's private copy of a table whose records are not in the order that its client has set.
#pragma once

#include <cstdint>
#include <string>

#include "lmdb/raw.hpp"

namespace coppice::lmdb {

/// An import leaves such a table, as no LMDB file records a comparator. A writer sorts the table
/// itself, but a reader may not, and a search in the wrong order would miss keys.
///
/// The copy lies in a scratch store with no name, under the table's name.
class SortedCopy {
 public:
  /// Refuses with `MDB_INCOMPATIBLE` if the orders call two records equal.
  SortedCopy(const Database& source, raw::Table table, const TableOptions& options,
             raw::CustomOrders orders);

  /// Whether a copy that was made now would be the same.
  [[nodiscard]] bool is_of(raw::Table table, const TableOptions& options,
                           raw::CustomOrders orders) const;
  [[nodiscard]] ReadTxn begin_read() const { return db_.begin_read(); }

 private:
  std::string name_;
  std::uint64_t root_checksum_;
  TableOptions options_;
  raw::CustomOrders orders_;
  os::File file_;
  Database db_;
};

}  // namespace coppice::lmdb
