#include <utility>

#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"

namespace coppice::command {
namespace {

Status run_del(const Arguments& arguments) {
  const Notation notation(arguments);
  const std::string key = notation.read(arguments.key);
  const std::optional<std::string> value = notation.read(arguments.value);
  const std::string name = arguments.table.value_or("");

  const bool erased = open_to_write(arguments).write([&](WriteTxn& txn) {
    // Asked for like this, a missing table is an error, and is not created.
    if (std::as_const(txn).table(name).empty()) return false;
    MutableTable table = txn.table(name);
    return value ? table.erase(key, *value) : table.erase(key);
  });
  return erased ? Status::success : Status::no;
}

}  // namespace

Subcommand del_subcommand() {
  return {.name = "del",
          .summary = "Erase a key, with all its values",
          .parameters = {kDb,
                         kKey,
                         {"[VALUE]", &Arguments::value, "Erase only the record with this value"},
                         kTable,
                         kHex,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice del shop.db apple --table fruit"},
          .run = run_del};
}

}  // namespace coppice::command
