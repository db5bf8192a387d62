#include "lmdb/table_kind.hpp"

#include "raw/raw.hpp"

namespace coppice::lmdb {

TableOptions with_custom_orders(TableOptions options, WhichOrders custom) {
  const unsigned flags = flags_of(options);
  if (custom.keys && raw::built_in_order(options.key_order)) {
    options.key_order = kCustomKeyOrder;
    options.compress_prefixes = false;
  }
  if (custom.values && options.duplicates != Duplicates::none &&
      raw::built_in_order(options.value_order)) {
    options.value_order = kCustomValueOrder;
  }
  options.user_flags |= flags & ~implied_flags(options);
  return options;
}

}  // namespace coppice::lmdb
