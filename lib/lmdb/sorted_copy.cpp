#include "lmdb/sorted_copy.hpp"

#include <limits>

#include "lmdb/abi.hpp"

namespace coppice::lmdb {
namespace {

Database open_scratch(const os::File& file, const Database& source) {
  Options options;
  options.page_size = raw::page_size(source);
  options.durability = Durability::relaxed;
  options.unsynced_limit = std::numeric_limits<decltype(options.unsynced_limit)>::max();
  return raw::open(file.name(), options,
                   {.fills_empty_file = true,
                    .caller_locks = true,
                    .open_file = &file,
                    .start = raw::encrypted_like(source)});
}

}  // namespace

SortedCopy::SortedCopy(const Database& source, raw::Table table, const TableOptions& options,
                       raw::CustomOrders orders)
    : name_(table.name()),
      root_checksum_(table.root_checksum()),
      options_(options),
      orders_(orders),
      file_(raw::scratch_file_for(source, table)),
      db_(open_scratch(file_, source)) {
  WriteTxn writer = db_.begin_write();
  static_cast<void>(writer.table(name_));
  const raw::Txn txn(writer);
  const raw::Table copy = txn.find_table(name_);
  require(txn.rebuild(copy, options, orders, raw::Txn::Sequence::kept), MDB_INCOMPATIBLE);
  require(txn.put_all(table, copy), MDB_INCOMPATIBLE);
  writer.commit();
}

bool SortedCopy::is_of(raw::Table table, const TableOptions& options,
                       raw::CustomOrders orders) const {
  return table.root_checksum() == root_checksum_ && table.name() == name_ && options == options_ &&
         orders.keys == orders_.keys && orders.values == orders_.values;
}

}  // namespace coppice::lmdb
