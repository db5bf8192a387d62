#include "lmdb/table_kind.hpp"

#include "page/records.hpp"

namespace coppice::lmdb {
namespace {

unsigned implied_flags(const TableOptions& options) {
  unsigned flags = 0;
  if (options.key_order == order::integer) flags |= MDB_INTEGERKEY;
  if (options.key_order == order::from_end) flags |= MDB_REVERSEKEY;
  if (options.duplicates != Duplicates::none) flags |= MDB_DUPSORT;
  if (options.duplicates == Duplicates::fixed_width) flags |= MDB_DUPFIXED;
  if (options.value_order == order::integer) flags |= MDB_INTEGERDUP;
  if (options.value_order == order::from_end) flags |= MDB_REVERSEDUP;
  return flags;
}

}  // namespace

TableOptions options_for(unsigned flags) {
  // Where both are set, LMDB takes keys as reversed and duplicates as integers.
  TableOptions options;
  if (has_any(flags, MDB_INTEGERKEY)) options.key_order = order::integer;
  if (has_any(flags, MDB_REVERSEKEY)) options.key_order = order::from_end;
  if (has_any(flags, MDB_DUPSORT)) {
    options.duplicates =
        has_any(flags, MDB_DUPFIXED) ? Duplicates::fixed_width : Duplicates::sorted;
    if (has_any(flags, MDB_REVERSEDUP)) options.value_order = order::from_end;
    if (has_any(flags, MDB_INTEGERDUP)) options.value_order = order::integer;
  }
  options.user_flags = flags & kTableFlags & ~implied_flags(options);
  return options;
}

unsigned flags_of(const TableOptions& options) {
  return implied_flags(options) | (options.user_flags & kTableFlags);
}

Form form_of_flags(const TableOptions& options) {
  return TableRecord{.options = options_for(flags_of(options))}.form();
}

TableOptions with_custom_orders(TableOptions options, CustomOrders custom) {
  const unsigned flags = flags_of(options);
  const Form form = TableRecord{.options = options}.form();
  if (custom.keys && form.keys() != Collation::opaque) {
    options.key_order = kCustomKeyOrder;
    options.compress_prefixes = false;
  }
  if (custom.values && form.is_multimap() && form.values() != Collation::opaque) {
    options.value_order = kCustomValueOrder;
  }
  options.user_flags |= flags & ~implied_flags(options);
  return options;
}

}  // namespace coppice::lmdb
