// Tables, ranges and iterators.
#pragma once

#include "python/transaction.hpp"

namespace coppice::python {

/// Its tables may only be used during a `Call`.
struct TableHandle {
  TableHandle(std::shared_ptr<OpenTransaction> open, const Table& found)
      : txn(std::move(open)), table(found) {}
  TableHandle(std::shared_ptr<OpenTransaction> open, const MutableTable& found)
      : txn(std::move(open)), table(found), mutable_table(found) {}

  /// Throws in a read transaction.
  [[nodiscard]] MutableTable writing() const;

  std::shared_ptr<OpenTransaction> txn;
  Table table;
  std::optional<MutableTable> mutable_table;
};

void bind_tables(nb::module_& module);

}  // namespace coppice::python
