// Tables, ranges and iterators.
#pragma once

#include "python/transaction.hpp"

namespace coppice::python {

class TableHandle {
 public:
  TableHandle(std::shared_ptr<OpenTransaction> txn, const Table& table)
      : txn_(std::move(txn)), table_(table) {}
  TableHandle(std::shared_ptr<OpenTransaction> txn, const MutableTable& table)
      : txn_(std::move(txn)), table_(table), mutable_(table) {}

  [[nodiscard]] const std::shared_ptr<OpenTransaction>& txn() const { return txn_; }

  // Each checks the transaction first.
  [[nodiscard]] const Table& reading() const {
    txn_->check();
    return table_;
  }
  [[nodiscard]] MutableTable writing() const;
  /// In a write transaction, the view lasts until the next call on it.
  [[nodiscard]] std::optional<std::string_view> get(std::string_view key) const;

 private:
  std::shared_ptr<OpenTransaction> txn_;
  Table table_;
  std::optional<MutableTable> mutable_;
};

void bind_tables(nb::module_& module);

}  // namespace coppice::python
