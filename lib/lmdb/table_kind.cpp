#include "lmdb/table_kind.hpp"

#include "lmdb/raw.hpp"

namespace coppice::lmdb {

TableOptions without_custom_orders(const TableOptions& options) {
  TableOptions usual = options_for(flags_of(options));
  usual.compress_values = options.compress_values;
  usual.value_alignment = options.value_alignment;
  usual.key_type = options.key_type;
  usual.value_type = options.value_type;
  if (has_odd_integers(options)) {
    usual.duplicates = options.duplicates;
    usual.value_order = options.value_order;
    usual.user_flags = flags_of(options) & ~implied_flags({.key_order = usual.key_order,
                                                           .duplicates = usual.duplicates});
  }
  return usual;
}

TableOptions with_custom_orders(TableOptions options, WhichOrders custom) {
  const unsigned flags = flags_of(options);
  if (custom.keys && raw::built_in_order(options.key_order)) {
    options.key_order = kCustomKeyOrder;
    options.compress_prefixes = false;
  }
  if (custom.values && options.duplicates != Duplicates::none &&
      (raw::built_in_order(options.value_order) || has_odd_integers(options))) {
    options.value_order = kCustomValueOrder;
  } else if (sorts_by_leading_integer(options)) {
    options.value_order = kLeadingIntegerOrder;
  }
  options.user_flags |= flags & ~implied_flags(options);
  return options;
}

}  // namespace coppice::lmdb
