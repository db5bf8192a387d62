#include "io/output.hpp"
#include "notation.hpp"
#include "store.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"

namespace coppice::command {
namespace {

Status run_del(const Arguments& arguments) {
  const Notation notation(arguments);
  const std::optional<std::string> key = notation.read(arguments.key);
  const std::optional<std::string> value = notation.read(arguments.value);
  const std::optional<std::string> prefix = notation.read(arguments.prefix);
  if (key && prefix) refuse("del takes a KEY or --prefix, but not both");
  if (!key && !prefix) refuse("del needs a KEY or --prefix\n  see: coppice del --help");
  // A script's variable that happens to be unset must not empty a table.
  if (prefix == "") refuse("--prefix is empty; to erase every record, use `coppice table clear`");

  const std::uint64_t erased = open_to_write(arguments).write([&](WriteTxn& txn) -> std::uint64_t {
    MutableTable table = txn.table(chosen_table(txn, arguments).name());
    hint_at_named_tables(txn, arguments);
    if (table.empty()) return 0;
    if (!key) return table.erase(table.prefix(prefix.value_or("")));
    const bool was_there = value ? table.erase(*key, *value) : table.erase(*key);
    return was_there ? 1 : 0;
  });
  if (prefix) print("erased " + show_count(erased, "record"));
  return erased != 0 ? Status::success : Status::no;
}

}  // namespace

Subcommand del_subcommand() {
  return {.name = "del",
          .summary = "Erase a key with all its values, or every key with a prefix",
          .parameters = {kDb,
                         {"[KEY]", &Arguments::key, kKey.help},
                         {"[VALUE]", &Arguments::value, "Erase only the record with this value"},
                         {"--prefix P", &Arguments::prefix, "Erase every key that starts with P"},
                         kTable,
                         kHex,
                         kTimeout,
                         kExclusive,
                         kAssumeLocal},
          .examples = {"coppice del shop.db apple --table fruit",
                       "coppice del cache.db --prefix session:"},
          .run = run_del};
}

}  // namespace coppice::command
