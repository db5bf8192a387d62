// Getting, putting and erasing one record, by LMDB's rules. An `int` is a code of LMDB's.
#pragma once

#include <limits>

#include "lmdb/client_order.hpp"
#include "lmdb/txn.hpp"
#include "lmdb/walker.hpp"

namespace coppice::lmdb {

/// The value of `key`; in a multimap, its first.
[[nodiscard]] inline int get_record(Txn& txn, MDB_dbi dbi, const MDB_val* key, MDB_val& data) {
  require(key != nullptr);
  const raw::Table table = txn.ordered_table(dbi);
  const auto get_in_custom_order = [&] {
    const CallArguments arguments(key, nullptr);
    return table.get(key_in(key));
  };
  txn.note_pointer();
  if (const auto value = table.has_custom_keys() ? get_in_custom_order() : table.get(key_in(key)))
      [[likely]] {
    data = val_of(*value);
    return MDB_SUCCESS;
  }
  if (!txn.is_name_in(table, view_of(*key))) return MDB_NOTFOUND;
  data = val_of(txn.value_of_name(table, view_of(*key)));
  return MDB_SUCCESS;
}

/// Each refuses a size that LMDB does not take.
inline void check_sizes(raw::Table table, std::string_view key, std::size_t value_size) {
  const std::size_t longest =
      table.is_multimap() ? kMaxKeySize : std::numeric_limits<std::uint32_t>::max();
  require(!key.empty() && key.size() <= kMaxKeySize && value_size <= longest, MDB_BAD_VALSIZE);
}
/// For a further value of the key that `at` is on.
void check_new_value(raw::Table table, const Walker& at, std::string_view value);

/// Heeds `MDB_NOOVERWRITE`, `MDB_NODUPDATA`, `MDB_RESERVE`, `MDB_APPEND` and `MDB_APPENDDUP`.
/// The first may set `data` to the value that is there, and the third sets it to the room made.
/// `rank`, if given, is set to that of the record, or of the one that stood in its way.
[[nodiscard]] int put_record(Txn& txn, MDB_dbi dbi, const MDB_val& key, MDB_val& data,
                             unsigned flags, std::uint64_t* rank = nullptr);

/// Erases all of the key's values, or in a multimap just `data` if that is given.
[[nodiscard]] int erase_record(Txn& txn, MDB_dbi dbi, const MDB_val& key, const MDB_val* data);

enum class Erase : std::uint8_t { record, key };

struct Erased {
  Erasure records;
  bool is_on_next = false;  ///< The walker is on the record after them. Otherwise it is stale.
};

/// Erases what `at` is on. The caller must then tell the cursors.
[[nodiscard]] Erased erase_at(Txn& txn, raw::Table table, Walker& at, Erase what);

}  // namespace coppice::lmdb
