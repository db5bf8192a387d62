#include "io/output.hpp"
#include "subcommand.hpp"
#include "table_choice.hpp"
#include "text/amounts.hpp"

namespace coppice::command {
namespace {

struct DelArguments : StoreArguments, ReportArguments {
  std::optional<std::string> key;
  std::optional<std::string> value;
  std::optional<std::string> prefix;
};

std::uint64_t erase_chosen(MutableTable table, const DelArguments& arguments) {
  if (table.empty()) return 0;
  const TableNotation notation(arguments, table);
  if (arguments.prefix) {
    const auto is_known = std::bind_front(has_key_starting, table);
    return table.erase(table.prefix(notation.keys.find(*arguments.prefix, is_known)));
  }
  const std::string key = find_key(arguments, table, arguments.key.value_or(""));
  if (!arguments.value) return table.erase(key) ? 1 : 0;
  const auto is_known = [&](std::string_view value) { return table.contains(key, value); };
  return table.erase(key, notation.values.find(*arguments.value, is_known)) ? 1 : 0;
}

Status run_del(const DelArguments& arguments) {
  const std::optional<std::string>& key = arguments.key;
  const std::optional<std::string>& prefix = arguments.prefix;
  if (key && prefix) refuse("del takes a KEY or --prefix, but not both");
  if (!key && !prefix) refuse("del needs a KEY or --prefix\n  see: coppice del --help");
  // A script's variable that happens to be unset must not empty a table.
  if (prefix == "") refuse("--prefix is empty; to erase every record, use `coppice table clear`");

  const std::uint64_t erased = open_to_write(arguments).write([&](WriteTxn& txn) {
    hint_at_named_tables(txn, arguments);
    return erase_chosen(txn.table(chosen_table(txn, arguments).name()), arguments);
  });
  if (prefix) print("erased " + show_count(erased, "record"));
  return erased != 0 ? Status::success : Status::no;
}

}  // namespace

Subcommand del_subcommand() {
  return Definition<DelArguments>{
      .name = "del",
      .summary = "Erase a key with all its values, or every key with a prefix",
      .parameters = {kDb,
                     {"[KEY]", &DelArguments::key, kKeyHelp},
                     {"[VALUE]", &DelArguments::value, "Erase only the record with this value"},
                     {"--prefix P", &DelArguments::prefix, "Erase every key that starts with P"},
                     kTable,
                     kHex,
                     kLiteral,
                     kSecretFile,
                     kTimeout,
                     kExclusive,
                     kAssumeLocal},
      .examples = {"coppice del shop.db apple --table fruit",
                   "coppice del cache.db --prefix session:"},
      .run = run_del};
}

}  // namespace coppice::command
